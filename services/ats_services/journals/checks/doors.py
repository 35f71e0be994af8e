"""The order of a stop visit: arrival, doors open, doors closed, departure, and so to the next."""

from dataclasses import dataclass

from ats_protocol.events import Event, VisitEvent
from ats_services.recent import Recent
from ats_services.verdicts.check import Check, Place

# What may come next for a train. A visit has no door events if its doors are inhibited.
MAY_FOLLOW = {
    "arrival": ("doors_open", "departure"),
    "doors_open": ("doors_closed",),
    "doors_closed": ("departure",),
    "departure": ("arrival", "stop_skipped"),
    "stop_skipped": ("arrival", "stop_skipped"),
}
BETWEEN_STOPS = ("departure", "stop_skipped")


@dataclass(frozen=True, slots=True)
class _Seen:
    event: VisitEvent
    place: Place


class Doors:
    def __init__(self, check: Check) -> None:
        self._check = check
        self._last: Recent[str, _Seen] = Recent()  # by train

    def hear(self, event: Event, place: Place) -> None:
        if event.type not in MAY_FOLLOW or not isinstance(event, VisitEvent):
            return
        if event.type == "arrival":
            self._check.examined += 1
        seen = self._last.get(event.train)
        self._last[event.train] = _Seen(event, place)
        if seen and (problem := _problem(seen.event, event)):
            self._check.fail(place, f"{event.train}: {_name(event)} {problem}")

    def run_completed(self) -> None:
        for train, seen in self._last.items():
            if seen.event.type not in BETWEEN_STOPS:
                text = f"{train}: the run completed with no departure after {_name(seen.event)}"
                self._check.fail(seen.place, text)


def _problem(last: VisitEvent, event: VisitEvent) -> str | None:
    if event.type not in MAY_FOLLOW[last.type]:
        return f"follows {_name(last)}; {' or '.join(MAY_FOLLOW[last.type])} was due"
    if last.type not in BETWEEN_STOPS:
        same = _visit(last) == _visit(event)
        return None if same else f"follows {_name(last)}, which is another visit"
    due = last.stop_sequence + 1 if event.trip == last.trip else 1
    return None if event.stop_sequence == due else f"follows {_name(last)}; stop {due} was due"


def _visit(event: VisitEvent) -> tuple[str, int, str]:
    return event.trip, event.stop_sequence, event.station


def _name(event: VisitEvent) -> str:
    return f"{event.type} at {event.station} (trip {event.trip}, stop {event.stop_sequence})"
