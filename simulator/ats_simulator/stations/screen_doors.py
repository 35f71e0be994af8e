"""Platform screen doors: a set for each track at a station that has them.

The station's unit moves them in step with the train's doors, so they cost no time. A device that
has taken them over moves them itself. Either way they are interlocked: a train's doors open only
with them, and its code returns only once they are locked.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ats_protocol.events import ScreenDoorsMoved, ScreenDoorState
from ats_simulator.engine.agenda import due_time
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import NEVER_MS, to_ms
from ats_simulator.scenario.model import Doors
from ats_simulator.stations.door_cycle import State
from ats_simulator.stations.journey import Journey
from ats_simulator.stations.restraints import Restraint, Restraints
from ats_simulator.track.chains import WAYS
from ats_simulator.track.graph import Block
from ats_simulator.track.layout import Layout
from ats_simulator.trains.railway import Railway

OPEN_WITH_THE_TRAIN = (State.OPENING, State.OPEN, State.MAY_CLOSE)


@dataclass(eq=False)
class DoorSet:
    id: str
    station: str
    direction: str
    platforms: list[str]  # two, on a track that both directions use
    state: ScreenDoorState = "closed"
    until_ms: int = NEVER_MS  # when its movement ends

    @property
    def lets_through(self) -> bool:
        return self.state in ("opening", "open")


def door_sets(layout: Layout) -> dict[Block, DoorSet]:
    sets: dict[Block, DoorSet] = {}
    for site, cell in layout.platforms.items():
        for way in WAYS if site.station.screen_doors else ():
            direction = layout.chains.directions[way]
            platform = f"{site.id}-{direction}"
            for block, name in zip(cell.tracks(way), (platform, f"{platform}-loop"), strict=False):
                doors = sets.setdefault(block, DoorSet(name, site.id, direction, []))
                doors.platforms.append(platform)
    return sets


class ScreenDoors:
    next_due_ms: int = due_time()

    def __init__(
        self, doors: Doors, railway: Railway, restraints: Restraints, log: EventLog
    ) -> None:
        self._railway, self._restraints, self._log = railway, restraints, log
        self._opening_ms, self._closing_ms = to_ms(doors.opening_s), to_ms(doors.closing_s)
        self._beside = door_sets(railway.network.layout)
        self.sets = {each.id: each for each in self._beside.values()}
        self.journeys: Mapping[int, Journey] = {}
        self.next_due_ms = NEVER_MS
        self.on_moved: Callable[[Journey], None] = lambda _: None  # and its train may wait for that

    def beside(self, journey: Journey) -> DoorSet | None:
        """Of a berthed train."""
        return self._beside.get(self._railway.runs[journey.number].start.block)

    def train_at(self, doors: DoorSet) -> Journey | None:
        berthed = (each for each in self.journeys.values() if each.berthed)
        return next((each for each in berthed if self.beside(each) is doors), None)

    def are_under(self, doors: DoorSet, restraint: Restraint) -> bool:
        imposed = self._restraints.imposed
        return any((restraint, f"@{platform}") in imposed for platform in doors.platforms)

    def hold_up(self, journey: Journey, *, stays_shut: bool) -> bool:
        """Whether the train must wait for them, to open its own doors or to get its code."""
        if (doors := self.beside(journey)) is None:
            return False
        if journey.door is State.BERTHED:
            by_device = self.are_under(doors, Restraint.SCREEN_DOOR_DEVICE)
            return by_device and not stays_shut and not doors.lets_through
        return journey.door is State.CLOSED and doors.state != "closed"

    def follow(self, journey: Journey) -> None:
        doors = self.beside(journey)
        if doors and not self.are_under(doors, Restraint.SCREEN_DOOR_DEVICE):
            self.move(doors, to_open=journey.door in OPEN_WITH_THE_TRAIN)

    def move(self, doors: DoorSet, *, to_open: bool) -> None:
        if to_open != doors.lets_through:
            doors.until_ms = self._log.now_ms + (self._opening_ms if to_open else self._closing_ms)
            self.next_due_ms = min(self.next_due_ms, doors.until_ms)
            self._show(doors, "opening" if to_open else "closing")

    def do_what_is_due(self) -> None:
        for doors in self.sets.values():
            if doors.until_ms <= self._log.now_ms:
                doors.until_ms = NEVER_MS
                self._finish(doors)
        self.note_what_is_next()

    def restraints_changed(self) -> None:
        """Doors that a failure kept from locking lock as soon as it has cleared."""
        for doors in self.sets.values():
            if doors.state == "closing" and doors.until_ms == NEVER_MS:
                self._finish(doors)

    def note_what_is_next(self) -> None:
        self.next_due_ms = min((each.until_ms for each in self.sets.values()), default=NEVER_MS)

    def _finish(self, doors: DoorSet) -> None:
        if doors.state == "opening":
            self._show(doors, "open")
        elif not self.are_under(doors, Restraint.SCREEN_DOOR_FAILURE):
            self._show(doors, "closed")
            if (journey := self.train_at(doors)) and journey.door is State.CLOSED:
                self.on_moved(journey)

    def _show(self, doors: DoorSet, state: ScreenDoorState) -> None:
        doors.state = state
        place = {"doors": doors.id, "station": doors.station, "direction": doors.direction}
        self._log.emit(ScreenDoorsMoved, **place, state=state)
