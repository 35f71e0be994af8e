"""A topic of theirs, in which a level may hold one of our fields: ``occ/train-{train}/arrived``."""

import re
from collections.abc import Mapping, Sequence
from urllib.parse import quote, unquote

from ats_protocol.message import abridged
from ats_protocol.mqtt import NOT_IN_A_TOPIC, check_topic

MAX_TOPIC_LENGTH = 256
LINE_FIELD = "{line}"
LEVEL = re.compile(r"([^{}+#]*)(?:\{(\w+)\}([^{}+#]*))?")
UNSAFE = re.compile(f"[%/+#$]|{NOT_IN_A_TOPIC.pattern}")


class TheirTopic:
    def __init__(self, text: str, *, received: bool) -> None:
        if not 0 < len(text) <= MAX_TOPIC_LENGTH or not text.isprintable() or text[0] == "$":
            raise ValueError(
                f"it needs 1 to {MAX_TOPIC_LENGTH} printable characters, and no $ first"
            )
        self._levels: list[tuple[str, str | None, str]] = []  # before, the field, and after
        for level in text.split("/"):
            if level == "+" and received:
                self._levels.append(("", "", ""))
            elif found := LEVEL.fullmatch(level):
                self._levels.append((found[1], found[2], found[3] or ""))
            else:
                wildcard = "be a lone +, or " if received else ""
                what = f"a level may {wildcard}hold text and at most one {{field}}"
                raise ValueError(f"found {abridged(level)}; {what}")
        self.fields = [name for _, name, _ in self._levels if name and name != "line"]
        if len(set(self.fields)) < len(self.fields):
            raise ValueError("it has one field twice")

    def filter(self, line: str) -> list[str]:
        """The levels of the subscription that hears it."""
        return [
            before if name is None else f"{before}{line}{after}" if name == "line" else "+"
            for before, name, after in self._levels
        ]

    def may_be(self, other: "TheirTopic") -> bool:
        """Whether one topic could fit both."""
        pairs = zip(self._texts(), other._texts(), strict=False)
        return len(self._levels) == len(other._levels) and all(
            _may_be_one(*mine, *theirs) for mine, theirs in pairs
        )

    def fill(self, line: str, texts: Mapping[str, str]) -> str:
        """A value stays within its level: what MQTT gives a meaning to is percent-encoded."""
        safe = {k: UNSAFE.sub(lambda found: quote(found[0], safe=""), v) for k, v in texts.items()}
        safe["line"] = line
        topic = "/".join(f"{a}{safe[name] if name else ''}{b}" for a, name, b in self._levels)
        check_topic(topic)
        return topic

    def read(self, line: str, topic: str) -> dict[str, str] | None:
        levels, texts = topic.split("/"), {}
        if len(levels) != len(self._levels):
            return None
        for level, (before, name, after) in zip(levels, self._levels, strict=True):
            inner = level[len(before) : len(level) - len(after)]
            wanted = "" if name is None else line if name == "line" else inner
            if level != f"{before}{wanted}{after}":
                return None
            if name in self.fields:
                texts[name] = unquote(inner)
        return texts

    def _texts(self) -> list[tuple[str, str | None]]:
        """Each level as what stands before and after its field, or as its whole text and None."""
        return [
            (f"{before}{LINE_FIELD if name else ''}{after}", None)
            if name in (None, "line")
            else (before, after)
            for before, name, after in self._levels
        ]


def _may_be_one(before: str, after: str | None, other_before: str, other_after: str | None) -> bool:
    if after is None:
        if other_after is None:
            return before == other_before
        return before.startswith(other_before) and before.endswith(other_after)
    if other_after is None:
        return _may_be_one(other_before, None, before, after)
    begin, end = sorted((before, other_before), key=len), sorted((after, other_after), key=len)
    return begin[1].startswith(begin[0]) and end[1].endswith(end[0])


def merged(filters: Sequence[list[str]]) -> list[str]:
    """Subscriptions of which no two overlap, since a broker may send a copy for each."""
    kept: list[list[str]] = []
    for levels in filters:
        while other := next((each for each in kept if _overlap(each, levels)), None):
            kept.remove(other)
            levels = [a if a == b else "+" for a, b in zip(levels, other, strict=True)]
        kept.append(levels)
    return ["/".join(levels) for levels in kept]


def _overlap(one: list[str], other: list[str]) -> bool:
    pairs = zip(one, other, strict=False)
    return len(one) == len(other) and all(a == b or "+" in (a, b) for a, b in pairs)
