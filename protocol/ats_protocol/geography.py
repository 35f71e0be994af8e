"""Distances and directions between the points at which a plan puts its stations."""

import math

EARTH_RADIUS_M = 6_371_000
DEGREE_M = math.radians(EARTH_RADIUS_M)

Point = tuple[float, float]  # latitude and longitude, in degrees


def distance_m(one: Point, other: Point) -> float:
    lat_a, lon_a, lat_b, lon_b = map(math.radians, (*one, *other))
    across = math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    haversine = math.sin((lat_b - lat_a) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_M * math.asin(min(math.sqrt(haversine), 1))


def offset_m(origin: Point, point: Point) -> complex:
    """Metres east, and as the imaginary part north, on a flat map about the origin."""
    east = ((point[1] - origin[1] + 180) % 360 - 180) * math.cos(math.radians(origin[0]))
    return DEGREE_M * complex(east, point[0] - origin[0])


def moved(origin: Point, by_m: complex) -> Point:
    """The reverse of ``offset_m``."""
    east = by_m.real / DEGREE_M / max(math.cos(math.radians(origin[0])), 1e-6)
    north = min(max(origin[0] + by_m.imag / DEGREE_M, -90), 90)
    return north, (origin[1] + east + 180) % 360 - 180
