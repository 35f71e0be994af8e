"""Takes each command to the part of the railway that obeys it."""

from ats_protocol import commands
from ats_protocol.commands import LineCommand
from ats_protocol.events import AlarmAcknowledged, HoldingBack, RegulationSwitched
from ats_simulator.control.by_hand import ByHand
from ats_simulator.control.devices import Devices
from ats_simulator.control.dispatcher import Dispatcher
from ats_simulator.control.faults import Faults
from ats_simulator.control.mission_changes import MissionChanges
from ats_simulator.control.refusal import Refusal, known, targets_of
from ats_simulator.control.script import Script
from ats_simulator.control.service_changes import ServiceChanges
from ats_simulator.control.surprises import Surprises
from ats_simulator.control.track_works import TrackWorks
from ats_simulator.engine.event_log import EventLog
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.operation import Operation
from ats_simulator.stations.restraints import EVERY_TRAIN, Restraint
from ats_simulator.trains.railway import Railway

RELEASED = (Restraint.HOLD, Restraint.EMERGENCY_STOP)


class Desk:
    def __init__(
        self,
        model: LineModel,
        operation: Operation,
        railway: Railway,
        log: EventLog,
    ) -> None:
        self._chains, self._operation, self._log = model.network.chains, operation, log
        self._dispatcher = Dispatcher(model, operation, log)
        self.script = Script(model, operation, log.now_ms)
        self.works = TrackWorks(model.network, operation.restrictions, operation.diversions, log)
        self.faults = Faults(model, operation, self.works, log)
        self.devices = Devices(self._chains, operation, railway, log)
        self.changes = ServiceChanges(model, operation, log)
        self._missions = MissionChanges(model, operation, railway, log)
        self._by_hand = ByHand(operation, railway, log)
        self.surprises = Surprises(model, operation.plan, self.changes, log.now_ms)
        self.regulation_enabled = True

    def next_due_ms(self) -> int:
        return min(
            self.script.next_due_ms,
            self.surprises.next_due_ms,
            self._operation.restrictions.next_due_ms,
            self.faults.endings.next_ms,
        )

    def do_what_is_due(self) -> None:
        for command in self.script.due(self._log.now_ms):
            self.submit(command)
        if self.surprises.next_due_ms <= self._log.now_ms:
            self.surprises.do_what_is_due(self._log.now_ms)
        self.faults.do_what_is_due()
        if self._operation.restrictions.next_due_ms <= self._log.now_ms:
            self._operation.restrictions.do_what_is_due()

    def submit(self, command: LineCommand) -> None:
        try:
            self._obey(command)
        except Refusal as refusal:
            self._log.reply(command.id, "rejected", str(refusal))

    def _obey(self, command: LineCommand) -> None:
        match command:
            case commands.VisitCommand():
                if command.automatic and not self.regulation_enabled:
                    raise Refusal("regulation is off")
                self._dispatcher.submit(command)
            case commands.Hold():
                self._restrain(command, Restraint.HOLD, self._targets(command))
            case commands.EmergencyStop():
                self._stop(command)
            case commands.Release():
                self._release(command)
            case commands.RestrictSpeed() | commands.BlockSection():
                self.works.begin(command)
            case commands.Lift():
                self.works.lift(command)
                if command.target is None:
                    self._by_hand.undo_all()
            case commands.AddTrain():
                self.changes.add_train(command)
            case commands.SetHeadway():
                self.changes.set_headway(command)
            case commands.RestoreTimetable():
                self.changes.restore_timetable(command)
            case commands.ShortTurn():
                self._missions.short_turn(command)
            case commands.CancelTrip():
                self._missions.cancel_trip(command)
            case commands.Reroute():
                self._missions.reroute(command)
            case commands.AssignTrip():
                self._missions.assign_trip(command)
            case commands.SingleLineWorking():
                self.works.work_single_line(command)
            case commands.HoldBack():
                self._hold_back(command)
            case commands.PassStopCode():
                self._by_hand.pass_stop_code(command)
            case commands.SetRoute():
                self._by_hand.set_route(command)
            case commands.CancelRoute():
                self._by_hand.cancel_route(command)
            case commands.LockPoints():
                self._by_hand.lock_points(command)
            case commands.SetRegulation():
                self._switch_regulation(command)
            case commands.RaiseAlarm():
                self._raise_alarm(command)
            case commands.AcknowledgeAlarm():
                self._acknowledge(command)
            case commands.InjectFault():
                self.faults.inject(command)
            case commands.ClearFault():
                self.faults.clear(command)
            case commands.TakeOver():
                self.devices.take_over(command)
            case commands.HandBack():
                self.devices.hand_back(command)
            case commands.Drive():
                self.devices.drive(command)
            case commands.SendTelegram():
                self.devices.units.send_telegram(command)
            case commands.SetScreenDoors():
                self.devices.units.set_screen_doors(command)
            case commands.SetPower():
                self._set_power(command)
            case _:
                raise Refusal(f"{command.type} is for the line service, not for the railway")

    def _targets(self, command: commands.Hold | commands.Release) -> list[str]:
        return targets_of(command, self._chains, self._operation.plan.trains)

    def _restrain(self, command: LineCommand, restraint: Restraint, targets: list[str]) -> None:
        self._log.done(command.id)
        for target in targets:
            self._operation.restraints.add(restraint, target)
        self._operation.restraints_changed()

    def _stop(self, command: commands.EmergencyStop) -> None:
        train = command.train and known("train", command.train, self._operation.plan.trains)
        self._restrain(command, Restraint.EMERGENCY_STOP, [train or EVERY_TRAIN])
        self._log.alarm("emergency_stop", train, f"an operator has stopped {train or 'all trains'}")

    def _release(self, command: commands.Release) -> None:
        restraints = self._operation.restraints
        kinds = [Restraint(command.only)] if command.only else RELEASED
        held = [(each, target) for each in kinds for target in restraints.targets(each)]
        if command.train or command.station:
            named = self._targets(command)
            if not (held := [(each, target) for each, target in held if target in named]):
                raise Refusal(
                    "that has no hold or emergency stop of its own; give no target to end all"
                )
        self._log.done(command.id)
        for restraint, target in held:
            restraints.remove(restraint, target)
        self._operation.restraints_changed()

    def _set_power(self, command: commands.SetPower) -> None:
        power = self._operation.power
        known("power section", command.section, dict.fromkeys(power.section_of.values()))
        self._log.done(command.id)
        power.switch(command.section, on=command.on)

    def _hold_back(self, command: commands.HoldBack) -> None:
        self._log.done(command.id)
        self._operation.hold_back(enabled=command.enabled)
        self._log.emit(HoldingBack, enabled=command.enabled)
        for journey in self._operation.journeys.values() if command.enabled else ():
            if journey.next_leg():
                self._operation.platforms.call_back(journey)

    def _switch_regulation(self, command: commands.SetRegulation) -> None:
        self._log.done(command.id)
        self.regulation_enabled = command.enabled
        self._log.emit(RegulationSwitched, enabled=command.enabled)
        if not command.enabled:
            self._operation.orders.cancel(
                lambda _, order: bool(order.automatic), "regulation is off"
            )

    def _raise_alarm(self, command: commands.RaiseAlarm) -> None:
        if command.kind == "safety_violation":
            raise Refusal("only the safety monitor raises that kind")
        self._log.done(command.id)
        self._log.alarm(command.kind, None, command.text)

    def _acknowledge(self, command: commands.AcknowledgeAlarm) -> None:
        alarms = self._log.unacknowledged
        if command.alarm is not None and command.alarm not in alarms:
            raise Refusal(f"no alarm with seq {command.alarm} is waiting to be acknowledged")
        self._log.done(command.id)
        for seq in list(alarms) if command.alarm is None else [command.alarm]:
            del alarms[seq]
            self._log.emit(AlarmAcknowledged, alarm=seq)
