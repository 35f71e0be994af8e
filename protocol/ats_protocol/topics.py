"""Topic names: ``{prefix}/v1/{line}/{channel}[/...]``."""

import re
from dataclasses import dataclass
from functools import cached_property

from ats_protocol.message import IDENTIFIER_PATTERN, IDENTIFIER_RULE, abridged

DEFAULT_PREFIX = "ats"


def checked_level(what: str, text: str) -> str:
    """Return text that is safe as one topic level: it holds no wildcard and no separator."""
    if not re.fullmatch(IDENTIFIER_PATTERN, text):
        raise ValueError(f"{what} must be {IDENTIFIER_RULE}, not {abridged(text)}")
    return text


@dataclass(frozen=True)
class Topics:
    line: str
    prefix: str = DEFAULT_PREFIX

    def __post_init__(self) -> None:
        checked_level("the line id", self.line)
        for level in self.prefix.split("/"):
            checked_level("each level of the topic prefix", level)

    @cached_property
    def root(self) -> str:
        return f"{self.prefix}/v1/{self.line}/"

    @property
    def plan(self) -> str:
        return f"{self.root}plan"

    @cached_property
    def command(self) -> str:
        return f"{self.root}command"

    @property
    def reply(self) -> str:
        return f"{self.root}reply"

    @property
    def snapshot(self) -> str:
        return f"{self.root}snapshot"

    @property
    def state(self) -> str:
        return f"{self.root}state"

    @property
    def step(self) -> str:
        return f"{self.root}step"

    def command_of(self, role: str = "+") -> str:
        return f"{self.root}command/{role}"

    def status(self, participant: str = "+") -> str:
        return f"{self.root}status/{participant}"

    def ack(self, participant: str = "+") -> str:
        return f"{self.root}ack/{participant}"

    def prediction(self, platform: str = "+") -> str:
        return f"{self.root}prediction/{platform}"

    def history(self, participant: str) -> str:
        return f"{self.root}history/{participant}"

    def advice(self, participant: str = "+") -> str:
        return f"{self.root}advice/{participant}"

    def event(self, event_type: str = "+", subject: str = "+") -> str:
        return f"{self.root}event/{event_type}/{subject}"

    def split(self, topic: str) -> tuple[str, str]:
        """Return a topic's channel and what follows it, as ``("ack", "regulator")``."""
        channel, _, rest = topic.removeprefix(self.root).partition("/")
        return channel, rest
