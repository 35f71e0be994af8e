"""What an import comes to, before it is written out."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from ats_simulator.importers.gtfs.chaining import Chaining
from ats_simulator.importers.gtfs.distances import Distances
from ats_simulator.importers.gtfs.equipment import Equipment
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.fitting import Fitting
from ats_simulator.importers.gtfs.layout import Layout
from ats_simulator.importers.gtfs.places import Places
from ats_simulator.importers.gtfs.routes import Route
from ats_simulator.importers.gtfs.turning import Turning
from ats_simulator.importers.gtfs.workings import Times

DIRECTIONS = {1: "down", -1: "up"}
FIXED_BLOCK_GAP_S = 120  # ample for fixed blocks, even behind a train that leaves slowly


@dataclass(frozen=True)
class ImportedNetwork:
    feed_name: str
    name: str
    routes: Mapping[str, Route]  # those that run, by their ids
    day: date
    timezone: str | None
    places: Places
    distances: Distances
    layout: Layout
    equipment: Equipment
    fitting: Fitting
    times: Times  # in order of the trips' starts
    chaining: Chaining
    turning: Turning
    findings: Findings

    @cached_property
    def signalling_mode(self) -> str:
        gap_s = self.fitting.least_gap_s()
        return "fixed_block" if gap_s is None or gap_s >= FIXED_BLOCK_GAP_S else "moving_block"

    @cached_property
    def shifts_s(self) -> list[int]:
        """How much later than in the feed each trip leaves each stop, and reaches its last."""
        shifts_s = []
        for trip, visits in self.times.items():
            shifts_s += [
                visit.departure_s - point.departure_s - trip.offset_s
                for point, visit in zip(trip.points[:-1], visits, strict=False)
                if point.call
            ]
            shifts_s.append(visits[-1].arrival_s - trip.end_s)
        return shifts_s
