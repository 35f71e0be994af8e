"""The interface of a regulation policy. A policy is synchronous and does no I/O."""

from collections.abc import Iterable, Mapping
from typing import ClassVar, NamedTuple

from pydantic import JsonValue

from ats_protocol.advice import Option
from ats_protocol.commands import KnownCommand
from ats_protocol.events import Arrival, Departure, Event
from ats_protocol.plan import Regulation
from ats_services.regulation.progress import Progress
from ats_services.regulation.traffic import TRACKED_EVENTS, Traffic

Decision = dict[str, JsonValue]
Commands = Iterable[KnownCommand]

MAX_HOLD = "max_hold_s"  # a setting that every policy takes
HOLD_LIMIT = {MAX_HOLD: 300.0}


class Offer(NamedTuple):
    """Plans for the operator to choose from, the advised one first. None at all withdraws them."""

    summary: str
    options: list[Option]


class Policy:
    """Takes events and the passing of time, and returns commands.

    ``traffic`` is up to date when a method is called, and repeated or outdated events never reach
    one. Commands get their ids when they are sent, and none overrides an operator's.
    """

    event_types: ClassVar[frozenset[str]] = TRACKED_EVENTS
    defaults: ClassVar[Mapping[str, float]] = {}  # the settings that --set may change

    def __init__(self, traffic: Traffic, regulation: Regulation) -> None:
        self.traffic = traffic
        self.regulation = regulation
        self.settings = {**self.defaults, **regulation.settings}
        if (max_hold_s := self.settings.get(MAX_HOLD)) is not None:
            traffic.max_hold_ms = round(1000 * max_hold_s)
        self.wake_ms: int | None = None  # when it next wants on_time called
        self.decisions: list[Decision] = []  # its reasons, until they are taken for the log

    @property
    def SAVED(self) -> list[str]:
        """Its own attributes. If they are plain data, it survives a restart in lockstep exactly."""
        return [name for name in vars(self) if name not in ("traffic", "regulation", "settings")]

    @property
    def stands_back(self) -> bool:
        """Whether it holds nobody during an incident, which the regulator's status then says."""
        return False

    def on_event(self, event: Event) -> Commands:
        if isinstance(event, Arrival):
            train = self.traffic.progress(event.trip)  # its departure may be in the same step
            return self.on_arrival(train) if train.berthed else ()
        if isinstance(event, Departure):
            return self.on_departure(self.traffic.progress(event.trip), event)
        return ()

    def on_arrival(self, train: Progress) -> Commands:
        """The train is berthed at ``train.call``."""
        return ()

    def on_departure(self, train: Progress, event: Departure) -> Commands:
        """``train.call`` is its next stop, unless ``train.finished``."""
        return ()

    def on_time(self, now_ms: int) -> Commands:
        return ()

    def quiet_within_ms(self) -> int | None:
        """How far trains may now stray from the timetable without its having anything to do.

        It is asked while all are on time, and is then not consulted until one strays further, or
        until ``wake_ms``. A lockstep line runs ahead meanwhile. A subclass does not inherit this.
        """
        return None

    def take_offer(self) -> Offer | None:
        """In advisory mode, what it has to offer since it was last asked."""
        return None

    def on_restored(self) -> None:
        """Events were missed, and ``traffic`` has been rebuilt from a snapshot."""


class NoRegulation(Policy):
    event_types = frozenset()
