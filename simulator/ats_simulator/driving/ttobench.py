"""Tracks and trains in the format of TTOBench (Kouzoupis, Pendharkar and Corman, 2023).

The head stops at a stop's position. ``max pn braking force`` is the friction brake, which adds to
the electric one, and the limits on acceleration and deceleration hold on any gradient. Net energy
is traction ÷ its efficiency, less electric braking × its efficiency. Tunnel resistance is
interpolated between the cross sections given.
"""

from bisect import bisect_right
from itertools import pairwise
from math import inf
from pathlib import Path

import numpy as np

from ats_simulator.driving import quantities as q
from ats_simulator.driving.course import Course
from ats_simulator.driving.quantities import Document, Quantity
from ats_simulator.kernel.state import Stock
from ats_simulator.kernel.table import Table
from ats_simulator.scenario.errors import ScenarioError, blaming
from ats_simulator.track.geometry import CURVE_RESISTANCE_M, FAR_M, Piece, Profile

BUNDLED = Path(__file__).parent / "bundled"
LEAST_RADIUS_M = 10.0
CLOTHOID_PIECES = 8

POSITION = Quantity(q.LENGTH, 0, 1e7)
RADIUS = Quantity(q.LENGTH, -inf, inf)
CROSS_SECTION = Quantity(q.AREA, 1, 1e4)
SPEED = Quantity(q.SPEED, 0.5, 200)
RATE = Quantity(q.ACCELERATION, 0.01, 20)
AIR_RESISTANCE = Quantity(q.FORCE_PER_SPEED2, 0, 1e4)

# Each field of a train: its place in Stock, its kind, and its default if it is optional.
TRAIN_VALUES: dict[str, tuple[str, Quantity, float | None]] = {
    "length": ("length_m", Quantity(q.LENGTH, 0, 5000), 0.0),
    "mass": ("mass_kg", Quantity(q.MASS, 1000, 1e8), None),
    "max speed": ("top_speed_mps", SPEED, None),
    "max traction force": ("traction_n", Quantity(q.FORCE, 1, 1e8), None),
    "max traction power": ("traction_w", Quantity(q.POWER, 1000, 1e9), None),
    "max reg braking force": ("regeneration_n", Quantity(q.FORCE, 0, 1e8), None),
    "max reg braking power": ("regeneration_w", Quantity(q.POWER, 0, 1e9), None),
    "max pn braking force": ("friction_n", Quantity(q.FORCE, 0, 1e8), 0.0),
    "max acceleration": ("acceleration_mps2", RATE, inf),
    "max deceleration": ("deceleration_mps2", RATE, inf),
    "rolling resistance r0": ("resistance_n", Quantity(q.FORCE, 0, 1e7), None),
    "rolling resistance r1": ("resistance_n_per_mps", Quantity(q.FORCE_PER_SPEED, 0, 1e6), None),
    "rolling resistance r2": ("resistance_n_per_mps2", AIR_RESISTANCE, None),
    "efficiency traction": ("traction_efficiency", Quantity(q.SHARE, 0.05, 1), 1.0),
    "efficiency reg brake": ("regeneration_efficiency", Quantity(q.SHARE, 0, 1), 1.0),
}
ETCS = "ETCS braking data"
TRAIN_FIELDS = (
    *TRAIN_VALUES,
    *("rho", "tunnel resistance", "metadata", "num seats", "num coaches", ETCS),
)
TRACK_FIELDS = (
    *("stops", "speed limits", "gradients", "curvatures", "tunnels"),
    *("metadata", "altitude", ETCS),
)

Steps = list[tuple[float, float]]  # each value, after the position from which it holds


def load_course(track: str | Path, train: str | Path) -> Course:
    """Each is a file, or the name of a bundled example."""
    notes: list[str] = []
    with blaming(str(train)):
        vehicle = Document(_locate(train, "train"), TRAIN_FIELDS)
        stock = _stock(vehicle, notes)
        tunnel_drags = _tunnel_drags(vehicle, stock)
    with blaming(str(track)):
        line = Document(_locate(track, "track"), TRACK_FIELDS)
        stops_m = _stops_m(line)
        profile = _profile(
            limits=_limits(line),
            gradients=_from_zero(line, "gradients", slope=Quantity(q.SLOPE, -0.2, 0.2)),
            curves=_curve_slopes(line, stops_m[-1]),
            tunnels=_tunnels(line, tunnel_drags, notes),
        )
    if ETCS in vehicle or ETCS in line:
        notes.append("ETCS braking data is not used")
    names = [str(n) for n in range(len(stops_m))]
    return Course(stock, profile, stops_m=stops_m, stop_names=names, notes=notes)


def _locate(name: str | Path, kind: str) -> Path:
    bundled = {
        path.name.removesuffix(f".{kind}.json"): path for path in BUNDLED.glob(f"*.{kind}.*")
    }
    return bundled.get(str(name), Path(name))


def _stock(train: Document, notes: list[str]) -> Stock:
    row = {
        field: train.value(name, quantity, default)
        for name, (field, quantity, default) in TRAIN_VALUES.items()
    }
    rho = train.value("rho", Quantity(q.SHARE, 0, 1.5), 0.0)
    if rho >= 1:
        notes.append(f"rho is taken to include the train's own mass, so it adds {rho - 1:.1%}")
    for name in ("efficiency traction", "efficiency reg brake"):
        if name not in train:
            notes.append(f"the train gives no {name!r}, so it is taken as 100 %")
    if not (row["friction_n"] or (row["regeneration_n"] and row["regeneration_w"])):
        raise ScenarioError("max pn braking force", "the train has no brake; give it one")
    unlimited = {"service_brake_mps2": inf, "jerk_mps3": inf}
    rotating_kg = row["mass_kg"] * (rho - 1 if rho >= 1 else rho)
    return Table.of(Stock, [row | unlimited | {"rotating_kg": rotating_kg}])[0]


def _tunnel_drags(train: Document, stock: Stock) -> dict[float, float]:
    """By cross section, as shares of the air resistance in the open."""
    columns = {"cross section": CROSS_SECTION, "coefficient": AIR_RESISTANCE}
    rows = train.rows("tunnel resistance", columns, rising=False)
    if rows and not stock.resistance_n_per_mps2:
        raise ScenarioError("rolling resistance r2", "with tunnel resistance, it must exceed 0")
    return {area_m2: added / stock.resistance_n_per_mps2 for area_m2, added in sorted(rows)}


def _stops_m(track: Document) -> list[float]:
    stops_m = track.values("stops", POSITION)
    if len(stops_m) < 2:
        raise ScenarioError("stops", f"found {len(stops_m)}; give two positions or more")
    for n, (before_m, stop_m) in enumerate(pairwise(stops_m), 2):
        if stop_m <= before_m:
            raise ScenarioError(
                f"stops[{n}]",
                f"found {stop_m:g} m; it must be beyond {before_m:g} m, the one before",
            )
    return stops_m


def _rows_from_zero(track: Document, name: str, columns: dict[str, Quantity]) -> list[list[float]]:
    rows = track.rows(name, {"position": POSITION} | columns)
    if rows and rows[0][0] != 0:
        raise ScenarioError(f"{name}[1].position", f"found {rows[0][0]:g} m; the first must be 0")
    return rows


def _from_zero(track: Document, name: str, **column: Quantity) -> Steps:
    return [(position_m, value) for position_m, value in _rows_from_zero(track, name, column)]


def _limits(track: Document) -> Steps:
    limits = _from_zero(track, "speed limits", velocity=SPEED)
    if not limits:
        raise ScenarioError("speed limits", "missing; give at least one")
    return limits


def _curve_slopes(track: Document, length_m: float) -> Steps:
    """Along a clothoid the curvature is linear in distance, and may change its sign."""
    rows = _rows_from_zero(
        track, "curvatures", {"radius at start": RADIUS, "radius at end": RADIUS}
    )
    steps = []
    for n, (start_m, first_m, last_m) in enumerate(rows, 1):
        if (tightest_m := min(abs(first_m), abs(last_m))) < LEAST_RADIUS_M:
            raise ScenarioError(
                f"curvatures[{n}]",
                f"found {tightest_m:g} m; a radius is at least {LEAST_RADIUS_M:g} m, "
                'or "infinity" on straight track',
            )
        end_m = rows[n][0] if n < len(rows) else max(length_m, start_m)
        count = 1 if first_m == last_m else CLOTHOID_PIECES
        for part in range(count):
            curvature = 1 / first_m + (1 / last_m - 1 / first_m) * (part + 0.5) / count
            position_m = start_m + (end_m - start_m) * part / count
            steps.append((position_m, CURVE_RESISTANCE_M * abs(curvature)))
    return steps


def _tunnels(track: Document, drags: dict[float, float], notes: list[str]) -> Steps:
    columns = {"position": POSITION, "length": POSITION, "cross section": CROSS_SECTION}
    rows = track.rows("tunnels", columns)
    if rows and not drags:
        notes.append("the train gives no tunnel resistance, so the tunnels add none")
        return []
    steps = [(-FAR_M, 0.0)]
    for n, (start_m, length_m, area_m2) in enumerate(rows, 1):
        if start_m < steps[-1][0] - 1e-6:
            raise ScenarioError(
                f"tunnels[{n}]",
                f"it begins at {start_m:g} m; the one before goes on to {steps[-1][0]:g} m",
            )
        drag = float(np.interp(area_m2, list(drags), list(drags.values())))
        steps += [(max(start_m, steps[-1][0]), drag), (start_m + length_m, 0.0)]
    for area_m2 in sorted({area_m2 for _, _, area_m2 in rows} - drags.keys()):
        notes.append(f"tunnel resistance for {area_m2:g} m² is taken from the nearest given")
    return steps


def _profile(*, limits: Steps, gradients: Steps, curves: Steps, tunnels: Steps) -> Profile:
    def value_at(steps: Steps, position_m: float) -> float:
        index = bisect_right(steps, position_m, key=lambda step: step[0]) - 1
        return steps[max(index, 0)][1] if steps else 0.0

    layers = (limits, gradients, curves, tunnels)
    edges_m = {position_m for steps in layers for position_m, _ in steps} | {-FAR_M, FAR_M}
    return Profile(
        [
            Piece(
                start_m,
                end_m,
                limit_mps=value_at(limits, start_m),
                gradient=value_at(gradients, start_m),
                curve_slope=value_at(curves, start_m),
                tunnel_drag=value_at(tunnels, start_m),
            )
            for start_m, end_m in pairwise(sorted(edges_m))
        ]
    )
