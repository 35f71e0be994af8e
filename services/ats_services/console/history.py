"""What the time-distance diagram draws of the past: where trains were, and what was restricted."""

from collections import deque
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ats_protocol import events
from ats_protocol.network import Place
from ats_protocol.snapshot import Restriction
from ats_services.following.fleet import Fleet, Train

MAX_MARKS = 10_000
MAX_PAST_BANDS = 100

GraphPlace = str | tuple[int, float]  # a station, or a gap's index and the metres along it


class Mark(NamedTuple):
    """An arrival, a departure, or either end of a stand between platforms."""

    train: str
    direction: str
    place: GraphPlace
    time_ms: int
    late_ms: int
    joined: bool  # to the train's mark before, with nothing unheard between them


@dataclass(slots=True)
class Band:
    """A closure or a speed restriction, over its place and its time."""

    stretches: list[tuple[int, float, float]]
    direction: str | None
    code_kmh: float
    from_ms: int
    to_ms: int | None


def place_on_graph(fleet: Fleet, train: Train, place: Place) -> GraphPlace:
    if train.berthed:
        return fleet.call(train).station
    gap, along_m = leg.adopt(place) if (leg := fleet.leg(train)) else place
    return gap.index, round(along_m, 1)


class History:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self.marks_made = 0
        self._marks: deque[Mark] = deque(maxlen=MAX_MARKS)
        self._followed: set[str] = set()  # trains whose last mark is known to be their latest
        self._in_force: dict[str, Band] = {}
        self._past: deque[Band] = deque(maxlen=MAX_PAST_BANDS)

    def hear(self, event: events.Event) -> None:
        """Before the fleet hears it."""
        if isinstance(event, events.Arrival | events.Departure):
            late_ms = 0 if event.planned_ms is None else event.time_ms - event.planned_ms
            self._mark(event, event.direction, event.station, late_ms)
        elif isinstance(event, events.StandEvent) and event.train in self._fleet.trains:
            fleet = self._fleet
            train, place = (
                fleet.trains[event.train],
                fleet.network.locate(event.branch, event.position_m),
            )
            late_ms = fleet.late_ms(train, event.time_ms)
            self._mark(event, event.direction, place_on_graph(fleet, train, place), late_ms)

    def restricted(self, restrictions: list[Restriction], now_ms: int) -> None:
        before, self._in_force = self._in_force, {}
        for each in restrictions:
            covered = self._fleet.network.covered_by(each)
            stretches = [(gap.index, from_m, to_m) for gap, from_m, to_m in covered]
            from_ms = before.pop(each.id).from_ms if each.id in before else now_ms
            band = Band(stretches, each.direction, each.code_kmh, from_ms, each.ends_ms)
            self._in_force[each.id] = band
        for band in before.values():
            band.to_ms = now_ms if band.to_ms is None else min(now_ms, band.to_ms)
            self._past.append(band)

    def events_were_lost(self) -> None:
        self._followed.clear()

    def marks_after(self, count: int) -> list[Mark]:
        return list(islice(reversed(self._marks), self.marks_made - count))[::-1]

    def bands(self) -> list[Band]:
        return [*self._past, *self._in_force.values()]

    def _mark(
        self, event: events.TrainEvent, direction: str, place: GraphPlace, late_ms: int
    ) -> None:
        self._followed.intersection_update(self._fleet.trains)
        joined = event.train in self._followed
        self._followed.add(event.train)
        self._marks.append(Mark(event.train, direction, place, event.time_ms, late_ms, joined))
        self.marks_made += 1
