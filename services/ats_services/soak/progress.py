"""No train in service stands for hours."""

from ats_protocol.events import Arrival, Departure, Event, TripCancelled
from ats_protocol.plan import Plan
from ats_protocol.schedule import Schedule
from ats_services.verdicts.check import Check, Place


class Progress:
    def __init__(self, check: Check, plan: Plan) -> None:
        self._check, self._schedule = check, Schedule(plan)
        self._last_moved: dict[str, tuple[int, Place]] = {}  # by trip in service

    def hear(self, event: Event, place: Place) -> None:
        self._schedule.amend(event)
        if isinstance(event, Arrival | Departure):
            self._last_moved[event.trip] = event.time_ms, place
        if isinstance(event, Departure):
            self._check.examined += 1
            if not self._schedule.has_visit(event.trip, event.stop_sequence + 1):
                del self._last_moved[event.trip]
        elif isinstance(event, TripCancelled):
            self._last_moved.pop(event.trip, None)

    def require_a_move_since(self, since_ms: int) -> None:
        for trip, (moved_ms, place) in list(self._last_moved.items()):
            if moved_ms < since_ms:
                self._check.fail(place, f"trip {trip} has not moved since")
                del self._last_moved[trip]
