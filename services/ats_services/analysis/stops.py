"""Stop visits, and ``stops.csv``, which has a row for each in order of departure."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ats_protocol.events import Arrival, PassengerCount

COLUMNS = (
    "train,trip,direction,stop_sequence,station,planned_arrival_s,planned_departure_s,arrival_s,"
    "departure_s,lateness_s,headway_s,headway_deviation_s,extra_dwell_s,stop_error_m,"
    "traction_kwh,regenerated_kwh,boarded,alighted,on_board,left_behind"
)


@dataclass(slots=True)
class StopVisit:
    arrival: Arrival
    planned_arrival_ms: int
    planned_departure_ms: int
    departure_ms: int | None = None  # None while the train is still there
    headway_ms: int | None = None  # None for the first train at a platform
    planned_headway_ms: int | None = None
    extra_ms: int = 0
    passengers: PassengerCount | None = None

    @property
    def lateness_ms(self) -> int | None:
        return None if self.departure_ms is None else self.departure_ms - self.planned_departure_ms

    @property
    def deviation_ms(self) -> int | None:
        if self.headway_ms is None or self.planned_headway_ms is None:
            return None
        return self.headway_ms - self.planned_headway_ms


class StopsWriter:
    """Every text in a row is an identifier, so nothing needs quoting."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("w", encoding="ascii", newline="")
        self._file.write(f"{COLUMNS}\n")

    def write(self, visit: StopVisit) -> None:
        at = visit.arrival
        times_ms = (
            visit.planned_arrival_ms,
            visit.planned_departure_ms,
            at.time_ms,
            visit.departure_ms,
            visit.lateness_ms,
            visit.headway_ms,
            visit.deviation_ms,
            visit.extra_ms,
        )
        times_s = ",".join(["" if ms is None else f"{ms / 1000:.1f}" for ms in times_ms])
        who = visit.passengers
        people = f"{who.boarded},{who.alighted},{who.on_board},{who.left_behind}" if who else ",,,"
        self._file.write(
            f"{at.train},{at.trip},{at.direction},{at.stop_sequence},{at.station},{times_s},"
            f"{at.stop_error_m:.3f},{at.traction_kwh:.3f},{at.regenerated_kwh:.3f},{people}\n"
        )

    def flush(self) -> None:
        self._file.flush()

    def close(self, unfinished: Iterable[StopVisit]) -> None:
        with self._file:
            for visit in unfinished:
                self.write(visit)
