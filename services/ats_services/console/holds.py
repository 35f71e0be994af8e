"""Lengthened dwells: those to come, those in force and the latest that are over."""

from collections import deque
from dataclasses import dataclass
from typing import Literal

from ats_protocol.commands import AdjustDwell, Reply
from ats_protocol.events import Arrival, Departure

MAX_PAST_HOLDS = 300
BY_REGULATOR, BY_OPERATOR = "the regulator", "an operator"


@dataclass(slots=True, kw_only=True)
class Hold:
    id: str
    train: str
    station: str
    trip: str | None
    extra_ms: int
    by: str
    reason: str | None
    time_ms: int  # when it was given, and then when it reached the train
    direction: str | None = None
    state: Literal["ahead", "holding", "over"] = "ahead"


class Holds:
    def __init__(self) -> None:
        self._open: list[Hold] = []
        self._past: deque[Hold] = deque(maxlen=MAX_PAST_HOLDS)
        self.served = 0

    def all(self) -> list[Hold]:
        return [*self._past, *self._open]

    def holding(self) -> dict[str, Hold]:
        return {hold.train: hold for hold in self._open if hold.state == "holding"}

    def answered(self, command: AdjustDwell, by: str, reply: Reply) -> None:
        """A hold shows once the line has accepted it, and goes if it expires or is replaced."""
        known = next((hold for hold in self._open if hold.id == command.id), None)
        if reply.status == "expired" and known:
            self._open.remove(known)
        if reply.status not in ("accepted", "applied"):
            return
        if known is None:
            self._take(command.train, command.station, command.trip)
            if command.extra_ms <= 0:
                return
            known = Hold(
                id=command.id,
                train=command.train,
                station=command.station,
                trip=command.trip,
                extra_ms=command.extra_ms,
                by=by,
                reason=command.reason,
                time_ms=reply.time_ms,
            )
            self._open.append(known)
        if reply.status == "applied":
            known.state, known.time_ms = "holding", reply.time_ms

    def arrived(self, event: Arrival) -> None:
        if hold := self._take(event.train, event.station, event.trip):
            hold.state, hold.time_ms = "holding", event.time_ms
            self._open.append(hold)

    def departed(self, event: Departure) -> None:
        """The departure has the last word on what was in force."""
        hold = self._take(event.train, event.station, event.trip)
        if event.extra_ms <= 0:
            return
        hold = hold or Hold(
            id=f"seq-{event.seq}",
            train=event.train,
            station=event.station,
            trip=event.trip,
            extra_ms=event.extra_ms,
            by="someone unheard",
            reason=None,
            time_ms=event.time_ms,
        )
        if hold.state != "holding":
            hold.time_ms = event.time_ms - event.extra_ms
        hold.state, hold.extra_ms, hold.direction = "over", event.extra_ms, event.direction
        self._past.append(hold)
        self.served += 1

    def restore(self, in_force: list[Hold]) -> None:
        """A snapshot says which holds are open. Those that were heard keep their reasons."""
        for hold in in_force:
            heard = self._take(hold.train, hold.station, hold.trip)
            if heard and heard.extra_ms == hold.extra_ms:
                hold.id, hold.by, hold.reason = heard.id, heard.by, heard.reason
                if heard.state == hold.state:
                    hold.time_ms = heard.time_ms
        self._open = in_force

    def _take(self, train: str, station: str, trip: str | None) -> Hold | None:
        for hold in self._open:
            same_trip = None in (trip, hold.trip) or trip == hold.trip
            if (hold.train, hold.station) == (train, station) and same_trip:
                self._open.remove(hold)
                return hold
        return None
