"""Outside devices that stand in for a train's ATO, or for a station's door and TWC unit.

The physics, the ATC and the door interlock stay with the line, so no device breaks a safety rule.
"""

from dataclasses import dataclass

from ats_protocol.commands import Drive, HandBack, SendTelegram, TakeOver
from ats_protocol.events import Cab
from ats_simulator.control.refusal import Refusal, targets_of
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import KMH, NEVER_MS, STEP_MS
from ats_simulator.kernel import state
from ats_simulator.operations.trips import Operation
from ats_simulator.stations.door_cycle import State, Trigger
from ats_simulator.stations.journey import Journey
from ats_simulator.stations.restraints import STOPS_TRIGGER, Restraint
from ats_simulator.track.chains import Chains
from ats_simulator.trains.railway import Railway

ATO_WATCHDOG_MS, STATION_WATCHDOG_MS = 1000, 120_000
STATION_CHECK_MS = 1000
IN_SIGHT_M = 5000.0

# What a station's telegram does, and the only state in which a train takes it.
TELEGRAMS = {
    "open_doors": (State.BERTHED, Trigger.RELAY_PICKS),
    "dwell_over": (State.OPEN, Trigger.DWELL_OVER),
    "proceed": (State.CLOSED, Trigger.RELAY_DROPS),
}
DEVICE_OVERRIDES = (Restraint.DEVICE, Restraint.CROWD)


@dataclass
class Device:
    watchdog_ms: int
    heard_ms: int


class Devices:
    def __init__(
        self,
        chains: Chains,
        operation: Operation,
        railway: Railway,
        log: EventLog,
    ) -> None:
        self._chains, self._operation, self._railway = chains, operation, railway
        self._trackside, self._log = operation.trackside, log
        self.atos: dict[str, Device] = {}  # by train
        self.units: dict[str, Device] = {}  # by platform, marked as a target
        self.next_report_ms = self.next_check_ms = self.next_due_ms = NEVER_MS
        operation.on_entry = self._connect

    def take_over(self, command: TakeOver) -> None:
        """A device that has restarted may take over again what it had."""
        now_ms = self._log.now_ms
        targets = targets_of(command, self._chains, self._operation.plan.trains)
        self._log.done(command.id)
        for target in targets:
            if command.train:
                self.atos[target] = Device(command.watchdog_ms or ATO_WATCHDOG_MS, now_ms)
                if journey := self._operation.journey_of(target):
                    self._connect(journey)
            else:
                self.units[target] = Device(command.watchdog_ms or STATION_WATCHDOG_MS, now_ms)
                self._operation.restraints.add(Restraint.DEVICE, target)
                self.next_check_ms = now_ms + STATION_CHECK_MS
        self.note_what_is_next()

    def hand_back(self, command: HandBack) -> None:
        targets = taken = [*self.atos, *self.units]
        if command.train or command.station:
            named = targets_of(command, self._chains, self._operation.plan.trains)
            if not (targets := [target for target in named if target in taken]):
                raise Refusal("no device has that")
        self._log.done(command.id)
        for target in targets:
            self._disconnect(target)

    def drive(self, command: Drive) -> None:
        journey = self._operation.journey_of(command.train)
        if command.train not in self.atos or journey is None:
            raise Refusal(f"no device has train {command.train} in service; send take_over first")
        self._log.done(command.id)
        self.atos[command.train].heard_ms = self._log.now_ms
        self._railway.trains[journey.number].demand = command.demand
        if self._operation.restraints.on(journey, Restraint.WATCHDOG):
            self._operation.restraints.remove(Restraint.WATCHDOG, command.train)
            self._operation.apply_restraints(journey)

    def send_telegram(self, command: SendTelegram) -> None:
        journey, restraints = self._operation.journey_of(command.train), self._operation.restraints
        if journey is None or not restraints.on(journey, Restraint.DEVICE):
            raise Refusal(f"{command.train} is not berthed at a platform that a device has")
        self.units[f"@{journey.call.berth.platform}"].heard_ms = self._log.now_ms
        door, trigger = TELEGRAMS[command.telegram]
        if journey.door is not door:
            raise Refusal(f"{command.telegram} is taken only when {door}, not when {journey.door}")
        for restraint in STOPS_TRIGGER[trigger]:
            if restraint not in DEVICE_OVERRIDES and restraints.on(journey, restraint):
                raise Refusal(f"the train is under a {restraint.replace('_', ' ')}")
        self._log.done(command.id)
        self._operation.platforms.telegram_from_device(journey, trigger)

    def do_what_is_due(self) -> None:
        """Called once all else at an instant has settled."""
        now_ms = self._log.now_ms
        if self.next_check_ms <= now_ms:
            self._watch_stations(now_ms)
            self.next_check_ms = now_ms + STATION_CHECK_MS if self.units else NEVER_MS
        if self.next_report_ms <= now_ms:
            journeys = self._operation.journeys.values()
            driven = [each for each in journeys if each.trip.train in self.atos]
            for journey in driven:
                self._watch_ato(journey, now_ms)
                self._report(journey)
            self.next_report_ms = now_ms + STEP_MS if driven else NEVER_MS
        self.note_what_is_next()

    def note_what_is_next(self) -> None:
        self.next_due_ms = min(self.next_report_ms, self.next_check_ms)

    def _connect(self, journey: Journey) -> None:
        if device := self.atos.get(journey.trip.train):
            train = self._railway.trains[journey.number]
            train.by_hand, train.demand, device.heard_ms = True, 0.0, self._log.now_ms
            self.next_report_ms = min(self.next_report_ms, self._log.now_ms + STEP_MS)
            self.note_what_is_next()

    def _disconnect(self, target: str) -> None:
        self.units.pop(target, None)
        if self.atos.pop(target, None) and (journey := self._operation.journey_of(target)):
            self._railway.trains[journey.number].by_hand = False
        for restraint in (Restraint.DEVICE, Restraint.WATCHDOG):
            self._operation.restraints.remove(restraint, target)
        self._operation.restraints_changed()

    def _watch_ato(self, journey: Journey, now_ms: int) -> None:
        name, restraints = journey.trip.train, self._operation.restraints
        device = self.atos[name]
        silent = now_ms - device.heard_ms > device.watchdog_ms
        if silent and not restraints.on(journey, Restraint.WATCHDOG):
            text = f"its device was silent for {device.watchdog_ms} ms, so it brakes to a stand"
            self._log.alarm("watchdog", name, text)
            self._railway.trains[journey.number].demand = 0.0
            restraints.add(Restraint.WATCHDOG, name)
            self._operation.apply_restraints(journey)

    def _watch_stations(self, now_ms: int) -> None:
        for journey in list(self._operation.journeys.values()):
            target = f"@{journey.call.berth.platform}"
            waits = journey.berthed and journey.door is not State.READY
            unit = self.units.get(target) if waits else None
            if unit and now_ms - max(unit.heard_ms, journey.door_since_ms) > unit.watchdog_ms:
                text = f"the device at {target[1:]} is silent, so the station's own unit takes over"
                self._log.alarm("watchdog", journey.trip.train, text)
                self._disconnect(target)

    def _report(self, journey: Journey) -> None:
        train = self._railway.trains[journey.number]
        released = train.phase in (state.READY, state.RUNNING)
        lower_ahead = released and train.target_m < train.stop_m
        authority_m = min(max(train.halt_m - train.position_m, 0), IN_SIGHT_M) if released else 0
        self._log.emit(
            Cab,
            train=journey.trip.train,
            **self._trackside.readings(journey.number),
            released=released,
            stop_m=round(train.stop_m - train.position_m, 3),
            authority_m=round(authority_m, 2),
            target_m=round(max(train.target_m - train.position_m, 0.0), 2) if lower_ahead else None,
            target_kmh=round(train.target_mps / KMH, 1) if lower_ahead else None,
        )
