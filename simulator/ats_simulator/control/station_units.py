"""Outside devices that stand in for the unit that works a platform's doors, or its screen doors.

The interlocks and the least dwell stay with the line. A train that waits on a silent device for too
long raises an alarm, and the station's own unit takes over again.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ats_protocol.commands import SendTelegram, SetScreenDoors
from ats_protocol.commands.rig import StationUnit
from ats_simulator.control.refusal import Refusal, known
from ats_simulator.engine.event_log import EventLog
from ats_simulator.operations.operation import Operation
from ats_simulator.stations.door_cycle import State, Trigger
from ats_simulator.stations.journey import Journey
from ats_simulator.stations.restraints import DEVICE_OVERRIDES, STOPS_TRIGGER, Restraint

WATCHDOG_MS = 120_000
RESTRAINTS: dict[StationUnit, Restraint] = {
    "doors": Restraint.DEVICE,
    "screen_doors": Restraint.SCREEN_DOOR_DEVICE,
}
# What a station's telegram does, and the only state in which a train takes it.
TELEGRAMS = {
    "open_doors": (State.BERTHED, Trigger.RELAY_PICKS),
    "dwell_over": (State.OPEN, Trigger.DWELL_OVER),
    "proceed": (State.CLOSED, Trigger.RELAY_DROPS),
}


@dataclass
class Device:
    watchdog_ms: int
    heard_ms: int


class StationUnits:
    def __init__(self, operation: Operation, log: EventLog) -> None:
        self._operation, self._platforms, self._log = operation, operation.platforms, log
        self._screens = operation.platforms.screen_doors
        # By platform, marked as a target
        self.devices: dict[StationUnit, dict[str, Device]] = {unit: {} for unit in RESTRAINTS}

    def __bool__(self) -> bool:
        return any(self.devices.values())

    def take_over(self, unit: StationUnit, target: str, watchdog_ms: int | None) -> None:
        self.devices[unit][target] = Device(watchdog_ms or WATCHDOG_MS, self._log.now_ms)
        self._operation.restraints.add(RESTRAINTS[unit], target)

    def taken(self, unit: StationUnit | None) -> list[tuple[StationUnit, str]]:
        units = [unit] if unit else list(RESTRAINTS)
        return [(each, target) for each in units for target in self.devices[each]]

    def hand_back(self, unit: StationUnit, target: str) -> None:
        del self.devices[unit][target]
        self._operation.restraints.remove(RESTRAINTS[unit], target)
        for journey in self._operation.journeys.values():
            if journey.berthed:
                self._screens.follow(journey)
        self._operation.restraints_changed()

    def send_telegram(self, command: SendTelegram) -> None:
        journey, restraints = self._operation.journey_of(command.train), self._operation.restraints
        if journey is None or not restraints.on(journey, Restraint.DEVICE):
            raise Refusal(f"{command.train} is not berthed at a platform that a device has")
        self.devices["doors"][f"@{journey.call.berth.platform}"].heard_ms = self._log.now_ms
        door, trigger = TELEGRAMS[command.telegram]
        if journey.door is not door:
            raise Refusal(f"{command.telegram} is taken only when {door}, not when {journey.door}")
        for restraint in STOPS_TRIGGER[trigger]:
            if restraint not in DEVICE_OVERRIDES and restraints.on(journey, restraint):
                raise Refusal(f"the train is under a {restraint.replace('_', ' ')}")
        self._log.done(command.id)
        self._platforms.telegram_from_device(journey, trigger)

    def set_screen_doors(self, command: SetScreenDoors) -> None:
        screens, platforms = self._screens, self._platforms
        doors = screens.sets[known("set of screen doors", command.doors, screens.sets)]
        if not (devices := self._devices_at("screen_doors", doors.platforms)):
            raise Refusal("no device has them; send take_over with the unit screen_doors first")
        for device in devices.values():
            device.heard_ms = self._log.now_ms
        journey, moves = screens.train_at(doors), command.open != doors.lets_through
        if moves and command.open:
            if journey is None or journey.door is State.READY:
                raise Refusal("they open only for a train that is berthed there without its code")
            if platforms.keeps_doors_shut(journey):
                raise Refusal(f"the doors of {journey.trip.train} are to stay shut")
        elif moves and journey and journey.door in (State.MAY_OPEN, State.OPENING):
            raise Refusal(f"the doors of {journey.trip.train} are still opening")
        self._log.done(command.id)
        screens.move(doors, to_open=command.open)
        if moves and journey:
            platforms.screen_doors_moved_by_device(journey, to_open=command.open)

    def watch(self) -> None:
        for journey in list(self._operation.journeys.values()):
            for unit, platforms in list(self._waited_for(journey)):
                for target, device in self._devices_at(unit, platforms).items():
                    since_ms = max(device.heard_ms, journey.door_since_ms)
                    if self._log.now_ms - since_ms > device.watchdog_ms:
                        self._give_up_on(unit, target, journey)

    def _give_up_on(self, unit: StationUnit, target: str, journey: Journey) -> None:
        which = "device" if unit == "doors" else "screen doors' device"
        text = f"the {which} at {target[1:]} is silent, so the station's own unit takes over"
        self._log.alarm("watchdog", journey.trip.train, text)
        self.hand_back(unit, target)

    def _waited_for(self, journey: Journey) -> Iterator[tuple[StationUnit, list[str]]]:
        if not journey.berthed or journey.door is State.READY:
            return
        if not journey.has_telegram:
            yield "doors", [journey.call.berth.platform]
        if doors := self._screens.beside(journey):
            has_done_its_part = journey.door is State.CLOSED and not doors.lets_through
            if self._platforms.waits_for_screen_doors(journey) and not has_done_its_part:
                yield "screen_doors", doors.platforms

    def _devices_at(self, unit: StationUnit, platforms: Iterable[str]) -> dict[str, Device]:
        targets, devices = (f"@{platform}" for platform in platforms), self.devices[unit]
        return {target: devices[target] for target in targets if target in devices}
