"""Traction power, by section.

A train has traction while any block under it is live, so it may coast through a dead section or
come to a stand in it. A train at a platform waits there, doors open, while any of the track to its
next stop is dead. Moving trains are looked at once a second, and only while a section is dead.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping

from ats_protocol.events import PowerChanged
from ats_protocol.snapshot import DeadSection
from ats_simulator.engine.agenda import due_time
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import NEVER_MS
from ats_simulator.stations.journey import Journey
from ats_simulator.stations.restraints import Restraint, Restraints
from ats_simulator.track.graph import Block
from ats_simulator.trains.railway import Railway

LOOK_MS = 1000


class TractionPower:
    next_due_ms: int = due_time()

    def __init__(
        self,
        section_of: Mapping[Block, str],
        railway: Railway,
        journeys: Mapping[int, Journey],
        restraints: Restraints,
        log: EventLog,
    ) -> None:
        self.section_of, self._railway, self._journeys = section_of, railway, journeys
        self._restraints, self._log = restraints, log
        self.switched_off: set[str] = set()
        self.losses: dict[str, set[str]] = defaultdict(set)  # each section's faults
        self.dead: set[str] = set()
        self.next_due_ms = NEVER_MS
        self.on_change: Callable[[Journey], None] = lambda _: None  # of what restrains it

    def switch(self, section: str, *, on: bool) -> None:
        if on == (section in self.switched_off):
            self.switched_off ^= {section}
            self._changed(section)

    def lose(self, section: str, fault: str) -> None:
        self.losses[section].add(fault)
        if section not in self.dead:
            self._changed(section)

    def regain(self, section: str, fault: str) -> None:
        self.losses[section].discard(fault)
        if not self.losses[section] and section not in self.switched_off:
            self._changed(section)

    def shown(self) -> list[DeadSection]:
        return [
            DeadSection(section=section, switched_on=section not in self.switched_off)
            for section in sorted(self.dead)
        ]

    def do_what_is_due(self) -> None:
        trains = self._railway.trains
        for journey in [each for each in self._journeys.values() if trains[each.number].speed_mps]:
            self.look_at(journey)
        self.note_what_is_dead()

    def look_at(self, journey: Journey) -> None:
        if not (self.dead or self._restraints.any):
            return
        fed = [self.section_of[block] for block in self._railway.blocks_under(journey.number)]
        ahead = map(self.section_of.__getitem__, self._way_on(journey))
        train, changed = journey.trip.train, False
        for restraint, wanted in (
            (Restraint.NO_POWER, self.dead.issuperset(fed)),
            (Restraint.DEAD_SECTION_AHEAD, journey.berthed and not self.dead.isdisjoint(ahead)),
        ):
            if wanted != self._restraints.on(journey, restraint):
                (self._restraints.add if wanted else self._restraints.remove)(restraint, train)
                changed = True
        if changed:
            self.on_change(journey)

    def forget(self, train: str) -> None:
        for restraint in (Restraint.NO_POWER, Restraint.DEAD_SECTION_AHEAD):
            self._restraints.remove(restraint, train)

    def note_what_is_dead(self) -> None:
        self.dead = self.switched_off | {name for name, faults in self.losses.items() if faults}
        self.next_due_ms = (self._log.now_ms // LOOK_MS + 1) * LOOK_MS if self.dead else NEVER_MS

    def _changed(self, section: str) -> None:
        self.note_what_is_dead()
        on, live = section not in self.switched_off, section not in self.dead
        self._log.emit(PowerChanged, section=section, switched_on=on, live=live)
        for journey in list(self._journeys.values()):
            self.look_at(journey)

    def _way_on(self, journey: Journey) -> tuple[Block, ...]:
        """From a berthed train's platform to its next stop, if it has one."""
        here = self._railway.runs[journey.number].start
        leg = journey.next_leg() if journey.berthed else None
        last = self._railway.network.berth_after(here, leg.berth.site).row if leg else here.row
        return here.path.blocks[here.row : last + 1]
