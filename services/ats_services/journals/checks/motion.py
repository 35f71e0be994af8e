"""How a train may move: never with its doors open, and never far over its code unbraked."""

from ats_protocol.events import (
    Alarm,
    BlockOccupied,
    Cab,
    Departure,
    DoorsClosed,
    DoorsOpen,
    Event,
    Position,
)
from ats_services.recent import Recent
from ats_services.verdicts.check import Check, Place

KMH_PER_MPS = 3.6
TOLERANCE_KMH = 5.0
BRAKE_WITHIN_MS = 1000  # a code can drop under a train, and be read before the ATC has answered


class OpenDoors:
    def __init__(self, check: Check) -> None:
        self._check = check
        self._open_at_m: Recent[str, float | None] = Recent()  # by train; None until it is known

    def hear(self, event: Event, place: Place) -> None:
        if isinstance(event, DoorsOpen):
            self._check.examined += 1
            self._open_at_m[event.train] = None
        elif isinstance(event, DoorsClosed):
            self._open_at_m.pop(event.train, None)
        elif (
            isinstance(event, Departure | BlockOccupied | Position | Cab)
            and event.train in self._open_at_m
            and (motion := self._motion(event))
        ):
            self._check.fail(place, f"{event.train} {motion} with its doors open")
            del self._open_at_m[event.train]

    def _motion(self, event: Departure | BlockOccupied | Position | Cab) -> str | None:
        if isinstance(event, Departure):
            return f"left {event.station}"
        if isinstance(event, BlockOccupied):
            return f"entered block {event.block}"
        if event.speed_mps:
            return f"ran at {event.speed_mps * KMH_PER_MPS:.1f} km/h"
        was_m, self._open_at_m[event.train] = self._open_at_m[event.train], event.position_m
        return None if was_m in (None, event.position_m) else f"moved to {event.position_m} m"


class Overspeed:
    def __init__(self, check: Check) -> None:
        self._check = check
        # By train, oldest first: its first reading over the code.
        self._unbraked: Recent[str, tuple[Position | Cab, Place]] = Recent()

    def hear(self, event: Event, place: Place) -> None:
        if isinstance(event, Alarm) and event.kind == "emergency_brake" and event.train:
            self._unbraked.pop(event.train, None)
        elif isinstance(event, Position | Cab):
            self._check.examined += 1
            if event.constraint == "emergency_brake":
                self._unbraked.pop(event.train, None)
            elif event.speed_mps * KMH_PER_MPS > event.code_kmh + TOLERANCE_KMH:
                self._unbraked.setdefault(event.train, (event, place))

    def time_is(self, now_ms: int) -> None:
        while self._unbraked:
            reading, place = next(iter(self._unbraked.values()))
            if now_ms <= reading.time_ms + BRAKE_WITHIN_MS:
                return
            del self._unbraked[reading.train]
            self._check.fail(
                place,
                f"{reading.train} ran at {reading.speed_mps * KMH_PER_MPS:.1f} km/h under a code "
                f"of {reading.code_kmh:g}, without the emergency brake",
            )
