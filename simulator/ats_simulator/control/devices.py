"""Outside devices that stand in for a train's ATO, or for one of a station's units.

The physics, the ATC and the door interlock stay with the line, so no device breaks a safety rule.
"""

from ats_protocol.commands import Drive, HandBack, TakeOver
from ats_protocol.events import Cab
from ats_simulator.control.refusal import Refusal, check_screen_doors, targets_of
from ats_simulator.control.station_units import Device, StationUnits
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import KMH, NEVER_MS, STEP_MS
from ats_simulator.kernel import state
from ats_simulator.operations.operation import Operation
from ats_simulator.stations.journey import Journey
from ats_simulator.stations.restraints import Restraint
from ats_simulator.track.chains import Chains
from ats_simulator.trains.railway import Railway

ATO_WATCHDOG_MS = 1000
STATION_CHECK_MS = 1000
IN_SIGHT_M = 5000.0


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
        self.units = StationUnits(operation, log)
        self.next_report_ms = self.next_check_ms = self.next_due_ms = NEVER_MS
        operation.trips.on_entry = self._connect

    def take_over(self, command: TakeOver) -> None:
        """A device that has restarted may take over again what it had."""
        now_ms = self._log.now_ms
        targets = targets_of(command, self._chains, self._operation.plan.trains)
        if command.unit and command.train:
            raise Refusal("a unit is a station's; give a station, or no unit")
        if command.unit == "screen_doors":
            check_screen_doors(self._chains, command.station)
        self._log.done(command.id)
        for target in targets:
            if command.train:
                self.atos[target] = Device(command.watchdog_ms or ATO_WATCHDOG_MS, now_ms)
                if journey := self._operation.journey_of(target):
                    self._connect(journey)
            else:
                self.units.take_over(command.unit or "doors", target, command.watchdog_ms)
                self.next_check_ms = now_ms + STATION_CHECK_MS
        self.note_what_is_next()

    def hand_back(self, command: HandBack) -> None:
        trains, units = [] if command.unit else list(self.atos), self.units.taken(command.unit)
        if command.train or command.station:
            named = targets_of(command, self._chains, self._operation.plan.trains)
            trains = [train for train in trains if train in named]
            units = [(unit, target) for unit, target in units if target in named]
            if not (trains or units):
                raise Refusal("no device has that")
        self._log.done(command.id)
        for train in trains:
            self._disconnect(train)
        for unit, target in units:
            self.units.hand_back(unit, target)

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

    def do_what_is_due(self) -> None:
        """Called once all else at an instant has settled."""
        now_ms = self._log.now_ms
        if self.next_check_ms <= now_ms:
            self.units.watch()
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

    def _disconnect(self, train: str) -> None:
        del self.atos[train]
        if journey := self._operation.journey_of(train):
            self._railway.trains[journey.number].by_hand = False
        self._operation.restraints.remove(Restraint.WATCHDOG, train)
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
