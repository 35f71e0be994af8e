"""The interface of a regulation policy. A policy is synchronous and does no I/O."""

from collections.abc import Iterable
from typing import ClassVar

from pydantic import JsonValue

from ats_protocol.commands import KnownCommand
from ats_protocol.events import Event
from ats_protocol.plan import Regulation
from ats_services.regulation.traffic import Traffic

Decision = dict[str, JsonValue]


class Policy:
    """Takes events and the passing of time, and returns commands. As it stands, it is ``none``.

    ``traffic`` is up to date when a method is called. Commands get their ids when they are sent.
    """

    event_types: ClassVar[frozenset[str]] = frozenset()

    def __init__(self, traffic: Traffic, settings: Regulation) -> None:
        self.traffic = traffic
        self.settings = settings
        self.wake_ms: int | None = None  # when it next wants on_time called
        self.decisions: list[Decision] = []  # its reasons, until they are taken for the log

    def on_event(self, event: Event) -> Iterable[KnownCommand]:
        return ()

    def on_time(self, now_ms: int) -> Iterable[KnownCommand]:
        return ()

    def on_restored(self) -> None:
        """Events were missed, and ``traffic`` has been rebuilt from a snapshot."""
