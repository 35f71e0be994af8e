"""What an import comes to, before it is written out."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

from ats_simulator.importers.gtfs.equipment import Equipment
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.fitting import Fitting
from ats_simulator.importers.gtfs.routes import Route

DIRECTIONS = {1: "down", -1: "up"}
FIXED_BLOCK_GAP_S = 120  # ample for fixed blocks, even behind a train that leaves slowly


@dataclass(frozen=True)
class ImportedLine:
    feed_name: str
    route: Route
    day: date
    station_ids: list[str]
    station_names: list[str]
    positions_m: list[int]  # a circle has one more than it has stations
    equipment: Equipment
    fitting: Fitting
    trip_ids: list[str]
    findings: Findings

    @property
    def circular(self) -> bool:
        return len(self.positions_m) > len(self.station_ids)

    @cached_property
    def signalling_mode(self) -> str:
        gap_s = self.fitting.least_gap_s()
        return "fixed_block" if gap_s is None or gap_s >= FIXED_BLOCK_GAP_S else "moving_block"

    @cached_property
    def shifts_s(self) -> list[int]:
        """For every stop of the day, how much later it is than in the feed."""
        return [shift_s for trip in self.fitting.trips for shift_s in trip.shifts_s()]
