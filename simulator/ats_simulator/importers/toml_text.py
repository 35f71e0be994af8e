"""The pieces of TOML in which an importer writes a scenario."""

import json
from collections.abc import Mapping

SCENARIO, TIMETABLE = "scenario.toml", "timetable.csv"
WIDTH = 100  # of a comment


def toml_value(value: object) -> str:
    """A table is written inline. JSON's other values, and its escapes, are all TOML's too."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(toml_keys(value))} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_keys(table: Mapping[str, object]) -> list[str]:
    """A line for each key that has a value."""
    return [f"{key} = {toml_value(value)}" for key, value in table.items() if value is not None]


def printable(text: str) -> str:
    """Fit for a comment, which a line break would end."""
    return "".join(each if each.isprintable() else " " for each in text)
