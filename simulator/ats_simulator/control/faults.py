"""Faults on the railway. Those on the wire are announced here, and applied by the line service."""

from typing import get_args

from ats_protocol.commands import ClearFault, InjectFault
from ats_protocol.events import Fault, WireFault
from ats_simulator.control.refusal import Refusal, check_screen_doors, known, targets_of
from ats_simulator.control.track_works import TrackWorks
from ats_simulator.engine.agenda import Agenda
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import on_step, to_ms
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.operation import Operation
from ats_simulator.operations.trips import MISSED_BY_M
from ats_simulator.stations.door_cycle import Trigger
from ats_simulator.stations.journey import Journey
from ats_simulator.stations.restraints import Restraint
from ats_simulator.track.chains import WAYS

MAX_FAULTS = 1000
TRAIN_ONLY = ("traction_loss", "missed_stop")
CROWD_MS_EACH = 55  # where passengers are not modelled: 0.88 s each, through 16 doors


class Faults:
    def __init__(
        self, model: LineModel, operation: Operation, works: TrackWorks, log: EventLog
    ) -> None:
        self._model, self._operation, self._works, self._log = model, operation, works, log
        self.in_force: dict[str, tuple[InjectFault, list[str], Fault]] = {}
        self.struck: set[str] = set()  # those that happen once, and have
        self.endings: Agenda[InjectFault] = Agenda(log)
        operation.platforms.on_restrained = self._strike
        operation.trips.on_stopped_short = self._stopped_short

    @property
    def active(self) -> list[Fault]:
        return [event for _, _, event in self.in_force.values()]

    def inject(self, fault: InjectFault) -> None:
        on_the_wire, targets = fault.kind in get_args(WireFault), self._targets(fault)
        if len(self.in_force) >= MAX_FAULTS or fault.id in self.in_force:
            raise Refusal(f"{MAX_FAULTS} faults are active, or one with this id")
        self._log.done(fault.id)
        where = fault.train or fault.station or fault.block or fault.section or fault.points
        event = self._log.emit(
            Fault,
            fault=fault.id,
            kind=fault.kind,
            active=True,
            where=None if on_the_wire else where,
            share=fault.share if on_the_wire else None,
            delay_ms=fault.delay_ms if fault.kind == "message_delay" else None,
        )
        self.in_force[fault.id] = fault, targets, event
        if fault.duration_ms:
            self.endings.add(self._log.now_ms + on_step(fault.duration_ms), fault)
        if on_the_wire:
            return
        if fault.kind not in ("missed_stop", "door_obstruction"):  # these show when they strike
            self._log.alarm(fault.kind, fault.train, f"{fault.kind.replace('_', ' ')} at {where}")
        crowd = self._operation.platforms.crowd
        if fault.kind == "power_loss":
            for section in targets:
                self._operation.power.lose(section, fault.id)
        elif fault.kind == "points_failure":
            self._operation.routes.interlocking.fail(fault.id, targets)
        elif fault.block:
            block = self._model.network.layout.blocks[fault.block]
            self._works.fail_track_circuit(f"fault:{fault.id}", block)
        elif fault.kind == "crowd" and crowd:
            platforms = [target.removeprefix("@") for target in targets]
            crowd.gather(platforms, fault.people, self._log.now_ms)
            self._clear(fault.id)
        else:
            for target in targets:
                self._operation.restraints.add(Restraint(fault.kind), target, fault.id)
            self._operation.restraints_changed()

    def clear(self, command: ClearFault) -> None:
        active = list(self.in_force)
        chosen = [known("active fault", command.target, active)] if command.target else active
        self._log.done(command.id)
        for name in chosen:
            self._clear(name)

    def do_what_is_due(self) -> None:
        while self.endings.next_ms <= self._log.now_ms:
            _, fault = self.endings.pop()
            if fault.id in self.in_force and self.in_force[fault.id][0] == fault:
                self._clear(fault.id)

    def _targets(self, fault: InjectFault) -> list[str]:
        named = {
            name
            for name in ("train", "station", "block", "section", "points")
            if getattr(fault, name)
        }
        if fault.kind in get_args(WireFault):
            allowed = set()
        elif fault.kind == "track_circuit":
            allowed = {"block"}
        elif fault.kind == "power_loss":
            allowed = {"section", "station", "block"}
        elif fault.kind == "points_failure":
            allowed = {"points", "block", "station"}
        elif fault.kind in ("crowd", "screen_door_failure"):
            allowed = {"station"}
        else:
            allowed = {"train"} if fault.kind in TRAIN_ONLY else {"train", "station"}
        if not named <= allowed or len(named) != (1 if allowed else 0):
            raise Refusal(f"{fault.kind} takes {' or '.join(sorted(allowed)) or 'no place'}")
        if fault.block:
            known("block", fault.block, self._model.network.block_ids)
        chains, targets = self._model.network.chains, []
        if fault.train or fault.station:
            targets = targets_of(fault, chains, self._operation.plan.trains)
        if fault.kind == "screen_door_failure":
            check_screen_doors(chains, fault.station)
        if fault.kind == "points_failure":
            return self._points(fault)
        return self._sections(fault) if fault.kind == "power_loss" else targets

    def _points(self, fault: InjectFault) -> list[str]:
        """The one that it names, or those at the ends of its block, or nearest its station."""
        layout, every = self._model.network.layout, self._operation.routes.interlocking.points
        if fault.points:
            return [known("points", fault.points, every)]
        if fault.block:
            rings = [[layout.blocks[fault.block]]]
        else:
            site = layout.chains.sites[fault.station or ""]
            platform = layout.platforms[site]
            gaps = [gap for way in WAYS for gap in layout.chains.onward(site, way)]
            near = (
                [platform, *platform.next.values()],
                [cell for gap in gaps for cell in layout.cells_in(gap)],
            )
            rings = [[block for cell in cells for block in cell.main.values()] for cells in near]
        for blocks in rings:
            links = (link for block in blocks for way in WAYS for link in block.links[way])
            if found := dict.fromkeys(
                points.id for link in links for points in link.lies if points.toe
            ):
                return list(found)
        raise Refusal(f"there are no points at {fault.block or fault.station}")

    def _sections(self, fault: InjectFault) -> list[str]:
        """The one that it names, or those that feed its block or its station's platforms."""
        section_of, layout = self._model.power_sections, self._model.network.layout
        if fault.section:
            return [known("power section", fault.section, dict.fromkeys(section_of.values()))]
        if not fault.station:
            return [section_of[layout.blocks[fault.block or ""]]]
        ways = [way for name, way in layout.chains.ways.items() if fault.direction in (None, name)]
        tracks = layout.platforms[layout.chains.sites[fault.station]].main
        return list(dict.fromkeys(section_of[tracks[way]] for way in ways))

    def _clear(self, name: str) -> None:
        fault, targets, event = self.in_force.pop(name)
        self.struck.discard(name)
        self._log.emit(Fault, fault=name, kind=fault.kind, active=False, where=event.where)
        if fault.kind == "power_loss":
            for section in targets:
                self._operation.power.regain(section, name)
            return
        if fault.kind == "points_failure":
            del self._operation.routes.interlocking.failed[name]
            self._operation.routes.interlocking_changed()
            return
        if fault.block:
            self._operation.restrictions.end(f"fault:{name}")
        for target in targets:
            self._operation.restraints.remove(Restraint(fault.kind), target, name)
        self._operation.restraints_changed()

    def _strike(self, journey: Journey, trigger: Trigger) -> None:
        """An obstruction costs one more opening and closing, and a crowd its boarding time."""
        kind = Restraint.DOOR_OBSTRUCTION if trigger is Trigger.DOORS_LOCKED else Restraint.CROWD
        doors = self._model.scenario.doors
        for name in self._operation.restraints.owners(kind, journey):
            if name in self.struck or trigger not in (Trigger.DOORS_LOCKED, Trigger.DWELL_OVER):
                continue
            self.struck.add(name)
            fault, lasts_ms = self.in_force[name][0], to_ms(doors.opening_s + doors.closing_s)
            if kind is Restraint.CROWD:
                lasts_ms = on_step(fault.people * CROWD_MS_EACH)
            else:
                text = f"its doors are obstructed at {journey.call.berth.station.id}"
                self._log.alarm("door_obstruction", journey.trip.train, text)
            self.endings.add(self._log.now_ms + lasts_ms, fault)

    def _stopped_short(self, journey: Journey) -> None:
        station = journey.call.berth.station.id
        text = f"{MISSED_BY_M:g} m short of the mark at {station}; it creeps up"
        self._log.alarm("missed_stop", journey.trip.train, text)
        for name in self._operation.restraints.owners(Restraint.MISSED_STOP, journey):
            self._clear(name)
