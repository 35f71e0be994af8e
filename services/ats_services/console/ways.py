"""The ways that the time-distance diagram can follow, and the public routes over each gap."""

from typing import Any

from ats_protocol.network import Network


def ways_shown(network: Network) -> list[dict[str, Any]]:
    ways = network.ways()
    return [
        {
            "name": name,
            "stations": way.stations,
            "distances_m": way.distances_m,
            "gaps": [gap.index for gap in way.gaps],
            "is_circle": way.is_circle,
        }
        for way, name in zip(ways, network.names_of(ways), strict=True)
    ]


def public_routes_by_gap(network: Network) -> list[list[str]]:
    """In the plan's order, so that their colours lie the same way up everywhere."""
    plan = network.plan
    ways = {pattern.id: network.way_of(pattern) for pattern in plan.patterns}
    run = {(trip.route, ways[trip.pattern]) for trip in plan.trips if trip.route}
    over = {(route, gap) for route, way in run if way for gap in way.gaps}
    routes = [route.id for route in plan.public_routes or () if route.colour]
    return [[route for route in routes if (route, gap) in over] for gap in network.gaps]
