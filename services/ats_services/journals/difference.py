"""Where a journal and its re-simulation first part, and how to show it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import Any

from ats_services.verdicts.check import printable

MOST_FIELDS = 12
MAX_SHOWN_LENGTH = 600


@dataclass(frozen=True)
class Difference:
    file: str
    line: int  # line 1 stands for the plan in the header
    recorded: dict[str, Any]
    resimulated: dict[str, Any] | None

    @property
    def fields(self) -> list[tuple[str, Any, Any]]:
        if self.resimulated is None:
            return []
        return list(islice(_differing("", self.recorded, self.resimulated), MOST_FIELDS))

    def as_text(self) -> str:
        rows = [
            f"  recorded:      {_shown(self.recorded)}",
            f"  re-simulated:  {_shown(self.resimulated)}",
        ]
        for name, was, now in self.fields:
            rows.append(f"  {printable(name)}: recorded {_shown(was)}, re-simulated {_shown(now)}")
        return "\n".join(rows)

    def as_json(self) -> dict[str, Any]:
        fields = {name: {"recorded": was, "resimulated": now} for name, was, now in self.fields}
        return {
            "file": self.file,
            "line_number": self.line,
            "recorded": self.recorded,
            "resimulated": self.resimulated,
            "fields": fields,
        }


def _differing(path: str, was: Any, now: Any) -> Iterator[tuple[str, Any, Any]]:
    if was == now:
        return
    if isinstance(was, dict) and isinstance(now, dict):
        for key in was | now:
            yield from _differing(f"{path}.{key}" if path else key, was.get(key), now.get(key))
    elif isinstance(was, list) and isinstance(now, list):
        for index, pair in enumerate(zip_longest(was, now)):
            yield from _differing(f"{path}[{index}]", *pair)
    else:
        yield path, was, now


def _shown(value: Any) -> str:
    text = "nothing" if value is None else printable(json.dumps(value, ensure_ascii=False))
    return text if len(text) <= MAX_SHOWN_LENGTH else f"{text[:MAX_SHOWN_LENGTH]}..."
