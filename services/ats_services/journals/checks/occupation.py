"""No two trains in one block, or at one platform.

The events of one instant are listed train by train, so one train may be shown entering before
another is shown leaving. A place is therefore judged when the instant is over.
"""

from ats_protocol.events import Arrival, BlockCleared, BlockOccupied, Departure, Event
from ats_protocol.plan import Plan
from ats_services.recent import Recent
from ats_services.verdicts.check import Check, Place

MOST_TRAINS_NAMED = 10


class _Places:
    def __init__(self, check: Check) -> None:
        self._check = check
        self._trains: Recent[str, list[str]] = Recent()
        self._crowded: Recent[str, tuple[int, Place]] = Recent()

    def enter(self, name: str, train: str, place: Place, room: int = 1) -> None:
        self._check.examined += 1
        others = [each for each in self._trains.get(name, ()) if each != train]
        self._trains[name] = [*others, train][-MOST_TRAINS_NAMED:]
        if len(others) >= room:
            self._crowded[name] = room, place

    def leave(self, name: str, train: str) -> None:
        trains = self._trains.get(name, [])
        if train in trains:
            trains.remove(train)
            if not trains:
                del self._trains[name]

    def judge(self) -> None:
        while self._crowded:
            name, (room, place) = self._crowded.popitem(last=False)
            if len(trains := self._trains.get(name, ())) > room:
                self._check.fail(place, f"{' and '.join(trains)} are {name} together")


class Occupation:
    def __init__(self, platforms: Check, blocks: Check | None, plan: Plan) -> None:
        self._platforms = _Places(platforms)
        self._blocks = _Places(blocks) if blocks else None
        termini = {station.id: station.terminal_platforms for station in plan.stations}
        self._room = {
            (p.station, p.direction): termini.get(p.station) or (2 if p.passing_loop else 1)
            for p in plan.platforms
        }

    def hear(self, event: Event, place: Place) -> None:
        if isinstance(event, Arrival | Departure):
            name = f"at platform {event.station} {event.direction}"
            if isinstance(event, Departure):
                self._platforms.leave(name, event.train)
            else:
                room = self._room.get((event.station, event.direction), 1)
                self._platforms.enter(name, event.train, place, room)
        elif self._blocks and isinstance(event, BlockOccupied):
            self._blocks.enter(f"in block {event.block}", event.train, place)
        elif self._blocks and isinstance(event, BlockCleared):
            self._blocks.leave(f"in block {event.block}", event.train)

    def instant_over(self) -> None:
        self._platforms.judge()
        if self._blocks:
            self._blocks.judge()
