"""Stop visits, and ``stops.csv``, which has a row for each in order of departure."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from ats_protocol.events import Arrival, PassengerCount
from ats_services.disk import Extent, GrowingFile

STOPS = "stops.csv"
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

    def __init__(self, path: Path, keep: Extent | None = None) -> None:
        self.file = GrowingFile(path, keep)
        if not self.file.size:
            self.file.write(f"{COLUMNS}\n".encode())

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
        times_s = ",".join(map(_seconds, times_ms))
        who = visit.passengers
        people = f"{who.boarded},{who.alighted},{who.on_board},{who.left_behind}" if who else ",,,"
        row = (
            f"{at.train},{at.trip},{at.direction},{at.stop_sequence},{at.station},{times_s},"
            f"{at.stop_error_m:.3f},{at.traction_kwh:.3f},{at.regenerated_kwh:.3f},{people}\n"
        )
        self.file.write(row.encode("ascii"))

    def close(self, unfinished: Iterable[StopVisit], *, synced: bool = False) -> None:
        for visit in unfinished:
            self.write(visit)
        self.file.close(synced=synced)


@lru_cache(1024)  # most of a row's times are like those of the rows before
def _seconds(time_ms: int | None) -> str:
    return "" if time_ms is None else f"{time_ms / 1000:.1f}"


def read_stops(path: Path, most: int) -> list[StopVisit]:
    """As much of each row as a report draws."""
    visits = []
    with path.open(encoding="ascii", newline="") as file:
        for row in islice(csv.DictReader(file), most):
            ms = {
                name: round(1000 * float(text))
                for name, text in row.items()
                if text and name.endswith("_s")
            }
            place: dict[str, Any] = {
                name: row[name] for name in ("train", "trip", "direction", "station")
            }
            arrival = Arrival.model_construct(time_ms=ms["arrival_s"], **place)
            visit = StopVisit(
                arrival, ms["planned_arrival_s"], ms["planned_departure_s"], ms["departure_s"]
            )
            visit.extra_ms, visit.headway_ms = ms["extra_dwell_s"], ms.get("headway_s")
            if visit.headway_ms is not None:
                visit.planned_headway_ms = visit.headway_ms - ms["headway_deviation_s"]
            visits.append(visit)
    return visits
