"""What has been read from one table beside a scenario, with the line that each part came from."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

Rows = Iterator[tuple[int, dict[str, Any]]]


@dataclass
class Entries:
    file: str
    values: list[dict[str, Any]] = field(default_factory=list)
    lines: list[list[int]] = field(default_factory=list)  # of each entry; a trip has several
    trip_field_lines: dict[tuple[int, str | None], int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def line_of(self, entry: int, stop: int, key: str | None) -> int:
        return self.trip_field_lines.get((entry, key)) or self.lines[entry][stop]
