"""The door cycle at a platform, between the train and the station's TWC and door unit.

The train reports that it is berthed. The station's open-door relay answers, and cuts the platform's
speed code so that the train cannot move. Once the doors are open the station counts down the dwell,
and the code returns only when the train reports them closed. In the manual modes the driver's
buttons stand between the station's word and the doors.

The countdown ends early by the time that closing takes, so dwell is from wheels stopped to wheels
started in every mode.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import TYPE_CHECKING, Literal

from ats_protocol.events import TwcTelegram
from ats_simulator.engine.units import to_ms
from ats_simulator.scenario.model import DoorMode, Doors

if TYPE_CHECKING:
    from ats_simulator.stations.journey import Journey


class State(StrEnum):
    RUNNING = auto()
    BERTHED = auto()
    MAY_OPEN = auto()
    OPENING = auto()
    OPEN = auto()
    MAY_CLOSE = auto()
    CLOSING = auto()
    CLOSED = auto()
    READY = auto()


class Trigger(StrEnum):
    WHEELS_STOP = auto()
    RELAY_PICKS = auto()
    DRIVER_OPENS = auto()
    DOORS_OPENED = auto()
    DWELL_OVER = auto()
    DRIVER_CLOSES = auto()
    DOORS_LOCKED = auto()
    RELAY_DROPS = auto()
    INHIBITED = auto()
    HELD = auto()
    WHEELS_START = auto()


@dataclass(frozen=True, slots=True)
class Transition:
    modes: tuple[DoorMode, ...]
    state: State
    trigger: Trigger
    then: State
    telegram: TwcTelegram | None = None


S, T = State, Trigger
ALL: tuple[DoorMode, ...] = ("auto", "manual_close", "manual")
AUTO_OPEN, MANUAL_OPEN = ALL[:2], ALL[2:]
AUTO_CLOSE, MANUAL_CLOSE = ALL[:1], ALL[1:]

# fmt: off
TRANSITIONS = (
    #          modes         in state     on               go to        TWC telegram
    Transition(ALL,          S.RUNNING,   T.WHEELS_STOP,   S.BERTHED,   "berthed"),
    Transition(AUTO_OPEN,    S.BERTHED,   T.RELAY_PICKS,   S.OPENING,   "open_doors"),
    Transition(MANUAL_OPEN,  S.BERTHED,   T.RELAY_PICKS,   S.MAY_OPEN,  "open_doors"),
    Transition(ALL,          S.BERTHED,   T.INHIBITED,     S.CLOSED),
    Transition(MANUAL_OPEN,  S.MAY_OPEN,  T.DRIVER_OPENS,  S.OPENING),
    Transition(ALL,          S.OPENING,   T.DOORS_OPENED,  S.OPEN,      "doors_open"),
    Transition(AUTO_CLOSE,   S.OPEN,      T.DWELL_OVER,    S.CLOSING,   "dwell_over"),
    Transition(MANUAL_CLOSE, S.OPEN,      T.DWELL_OVER,    S.MAY_CLOSE, "dwell_over"),
    Transition(MANUAL_CLOSE, S.MAY_CLOSE, T.DRIVER_CLOSES, S.CLOSING),
    Transition(ALL,          S.CLOSING,   T.DOORS_LOCKED,  S.CLOSED,    "doors_closed"),
    Transition(ALL,          S.CLOSED,    T.RELAY_DROPS,   S.READY,     "proceed"),
    Transition(ALL,          S.READY,     T.HELD,          S.CLOSED),
    Transition(ALL,          S.READY,     T.WHEELS_START,  S.RUNNING),
)
# fmt: on

DOORS_UNLOCKED = frozenset({S.OPENING, S.OPEN, S.MAY_CLOSE, S.CLOSING})
CODE_CUT = DOORS_UNLOCKED | {S.MAY_OPEN, S.CLOSED}
SENDER: dict[TwcTelegram, Literal["train", "station"]] = {
    "berthed": "train",
    "open_doors": "station",
    "doors_open": "train",
    "dwell_over": "station",
    "doors_closed": "train",
    "proceed": "station",
}


@dataclass(frozen=True, slots=True)
class Wait:
    """What ends a state, and how soon."""

    trigger: Trigger
    least_ms: int
    lead_ms: int | None = None  # if it lasts until the train is due to leave: how long before


@dataclass(frozen=True, slots=True)
class Step:
    """All that follows from one transition."""

    then: State
    telegram: TwcTelegram | None
    unlocks_doors: bool
    cuts_code: bool
    wait: Wait | None
    actions: list[Callable[["Journey"], None]] = field(default_factory=list)


class DoorCycle:
    """The table for one line's door mode, with the time that each state takes."""

    def __init__(self, doors: Doors) -> None:
        self.closing_ms = doors.closing_ms
        self.waits = {
            S.BERTHED: Wait(T.RELAY_PICKS, to_ms(doors.twc_s)),
            S.MAY_OPEN: Wait(T.DRIVER_OPENS, to_ms(doors.driver_s)),
            S.OPENING: Wait(T.DOORS_OPENED, to_ms(doors.opening_s)),
            S.OPEN: Wait(T.DWELL_OVER, 0, lead_ms=self.closing_ms),
            S.MAY_CLOSE: Wait(T.DRIVER_CLOSES, to_ms(doors.driver_s)),
            S.CLOSING: Wait(T.DOORS_LOCKED, to_ms(doors.closing_s)),
            # A hold that comes too late for the doors is served with them shut.
            S.CLOSED: Wait(T.RELAY_DROPS, to_ms(doors.twc_s), lead_ms=0),
        }
        self.steps: dict[State, dict[Trigger, Step]] = {state: {} for state in State}
        for each in (each for each in TRANSITIONS if doors.mode in each.modes):
            then = each.then
            self.steps[each.state][each.trigger] = Step(
                then, each.telegram, then in DOORS_UNLOCKED, then in CODE_CUT, self.waits.get(then)
            )

    def on(self, when: State | Trigger, action: Callable[["Journey"], None]) -> None:
        """Have something done as each train enters that state, or takes that trigger."""
        for steps in self.steps.values():
            for trigger, step in steps.items():
                if when is trigger or when is step.then:
                    step.actions.append(action)
