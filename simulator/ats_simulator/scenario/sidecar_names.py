"""What a table calls its stations, trips and trains, and the ids that those become."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ats_protocol.message import abridged
from ats_simulator.scenario.errors import ScenarioError, unknown

NAME_KEYS = ("id", "source_id", "name")  # what a station answers to, the surest first
LOOSELY = "any of those, in any case"
DEEPEST_TABLES = 3  # as in branches[1].crossovers[1]; none below those names a station
NAMING_STATIONS = (
    *("station", "from_station", "to_station", "stops"),
    *("between", "leaves", "joins", "via"),
)


class StationNames:
    """A station answers to its id, its source's id and its name, in that order, in any case."""

    def __init__(self, stations: Iterable[Any], branch_ids: Collection[str] = ()) -> None:
        self._branch_ids = branch_ids
        self._choices: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        self._shown: dict[str, None] = {}
        for station in stations:
            if isinstance(station, Mapping) and isinstance(station.get("id"), str | int):
                id_ = str(station["id"])
                for key in NAME_KEYS:
                    if text := unicodedata.normalize("NFC", str(station.get(key) or "")):
                        self._choices[key, text][id_] = None
                        self._choices[LOOSELY, _loosely(text)][id_] = None
                self._shown[str(station.get("source_id") or id_)] = None
        self._names = [text for key, text in self._choices if key == "name"]

    def __bool__(self) -> bool:
        return bool(self._shown)

    def has(self, text: str) -> bool:
        return bool(self._meant_by(text))

    def id_of(self, text: str) -> str:
        found = self._meant_by(text)
        if len(found) > 1:
            raise ValueError(f"{abridged(text)} could be {' or '.join(found[:4])}; give the id")
        if not found:
            raise ValueError(unknown("station", text, [*self._shown, *self._names]))
        return found[0]

    def put_ids_in(self, table: dict[str, Any], field: str = "") -> None:
        """Wherever the scenario itself names a station. Unknown names are left to its checks."""
        for key, value in table.items():
            listed = value if isinstance(value, list) else [value]
            for n, each in enumerate(listed):
                place = f"{field}{key}[{n + 1}]" if listed is value else f"{field}{key}"
                if isinstance(each, dict) and place.count(".") < DEEPEST_TABLES:
                    self.put_ids_in(each, f"{place}.")
                elif key in NAMING_STATIONS and self._names_a_station(key, each):
                    try:
                        listed[n] = self.id_of(each)
                    except ValueError as error:
                        raise ScenarioError(place, str(error)) from None
            table[key] = value if listed is value else listed[0]

    def _names_a_station(self, key: str, value: object) -> bool:
        """A ``via`` may be a branch's id, which outranks a station's name."""
        if not isinstance(value, str) or (key == "via" and value in self._branch_ids):
            return False
        return self.has(value)

    def _meant_by(self, text: str) -> list[str]:
        text = unicodedata.normalize("NFC", text)
        for key in NAME_KEYS:
            if (key, text) in self._choices:
                return list(self._choices[key, text])
        return list(self._choices.get((LOOSELY, _loosely(text)), ()))


def _loosely(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
