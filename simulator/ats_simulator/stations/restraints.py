"""What is keeping trains from going on as they would: holds, faults and outside devices."""

from collections import defaultdict
from enum import StrEnum, auto

from ats_protocol import snapshot
from ats_simulator.stations.door_cycle import Trigger
from ats_simulator.stations.journey import Journey


class Restraint(StrEnum):
    HOLD = auto()
    EMERGENCY_STOP = auto()
    WATCHDOG = auto()
    DEVICE = auto()  # has a station's unit, so the line's own sends nothing
    DOOR_OBSTRUCTION = auto()
    DOOR_FAILURE = auto()
    TRACTION_LOSS = auto()
    TWC_LOSS = auto()
    MISSED_STOP = auto()
    CROWD = auto()
    SCREEN_DOOR_DEVICE = auto()
    SCREEN_DOOR_FAILURE = auto()
    NO_POWER = auto()
    DEAD_SECTION_AHEAD = auto()


R, EVERY_TRAIN = Restraint, "@all"
KEEPS_AT_PLATFORM = (R.HOLD, R.EMERGENCY_STOP, R.DEAD_SECTION_AHEAD)

STOPS_TRIGGER: dict[Trigger, tuple[Restraint, ...]] = {
    Trigger.RELAY_PICKS: (R.TWC_LOSS, R.DEVICE),
    Trigger.DWELL_OVER: (R.TWC_LOSS, R.DEVICE, *KEEPS_AT_PLATFORM, R.CROWD),
    Trigger.DOORS_LOCKED: (R.DOOR_OBSTRUCTION, R.DOOR_FAILURE),
    Trigger.RELAY_DROPS: (R.TWC_LOSS, R.DEVICE, *KEEPS_AT_PLATFORM),
}
DEVICE_OVERRIDES = (R.DEVICE, R.CROWD)  # a device's telegram gets past these


class Restraints:
    """Each lies on a target, which is a train, ``@`` and a platform, or every train."""

    def __init__(self) -> None:
        self.imposed: dict[tuple[Restraint, str], set[str]] = defaultdict(set)
        self.any = False  # as there seldom is, asking this first saves time

    def add(self, restraint: Restraint, target: str, owner: str = "") -> None:
        """Two faults may impose the same thing, which then lasts until both have cleared."""
        self.imposed[restraint, target].add(owner)
        self.any = True

    def remove(self, restraint: Restraint, target: str, owner: str = "") -> None:
        self.imposed[restraint, target].discard(owner)
        if not self.imposed[restraint, target]:
            del self.imposed[restraint, target]
        self.any = bool(self.imposed)

    def targets(self, restraint: Restraint) -> list[str]:
        return [target for each, target in self.imposed if each is restraint]

    def in_force(self) -> list[snapshot.Restraint]:
        return [
            snapshot.Restraint(
                kind=restraint.value,
                train=None if target.startswith("@") else target,
                platform=target[1:] if target.startswith("@") and target != EVERY_TRAIN else None,
            )
            for restraint, target in self.imposed
        ]

    def owners(self, restraint: Restraint, journey: Journey) -> list[str]:
        targets = [journey.trip.train, EVERY_TRAIN]
        if journey.berthed:
            targets.append(f"@{journey.call.berth.platform}")
        return sorted(
            owner for each in targets for owner in self.imposed.get((restraint, each), ())
        )

    def on(self, journey: Journey, *restraints: Restraint) -> bool:
        return self.any and any(self.owners(each, journey) for each in restraints)
