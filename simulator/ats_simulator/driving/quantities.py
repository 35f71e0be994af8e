"""Reads the JSON of TTOBench, in which every value comes with its unit."""

import json
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from math import inf, isinf
from pathlib import Path
from typing import Any

from ats_protocol.message import abridged
from ats_simulator.engine.units import KMH
from ats_simulator.scenario.errors import ScenarioError, unknown
from ats_simulator.scenario.files import read_text

INFINITY = ("infinity", "inf")

Units = Mapping[str, float]  # each spelling, and its size in SI

LENGTH = {"m": 1.0, "km": 1e3}
AREA = {"m^2": 1.0}
MASS = {"kg": 1.0, "t": 1e3}
SHARE = {"-": 1.0, "%": 0.01}
SLOPE = {"permil": 0.001}
SPEED = {"m/s": 1.0, "km/h": KMH}
ACCELERATION = {"m/s^2": 1.0}
FORCE = {"N": 1.0, "kN": 1e3}
POWER = {"W": 1.0, "kW": 1e3, "MW": 1e6}
FORCE_PER_SPEED = {f"{f}/({v})": FORCE[f] / SPEED[v] for f in FORCE for v in SPEED}
FORCE_PER_SPEED2 = {f"{f}/({v})^2": FORCE[f] / SPEED[v] ** 2 for f in FORCE for v in SPEED} | {
    "kg/m": 1.0,
    "t/m": 1e3,
}


@dataclass(frozen=True)
class Quantity:
    """The units that a value may have, and its range in SI."""

    units: Units
    least: float
    most: float

    def read(self, field: str, value: object, unit: object) -> float:
        if not isinstance(unit, str) or unit not in self.units:
            raise ScenarioError(field, unknown("unit", str(unit), self.units))
        if isinf(self.most) and isinstance(value, str) and value.lower().lstrip("+-") in INFINITY:
            return inf
        if not isinstance(value, float):
            raise ScenarioError(field, f"found {abridged(value)}; it should be a number")
        size = self.units[unit]
        if not self.least <= value * size <= self.most:
            raise ScenarioError(
                field,
                f"found {value:g} {unit}; it must be from {self.least / size:g} "
                f"to {self.most / size:g} {unit}",
            )
        return value * size


class Document:
    def __init__(self, path: Path, known: Collection[str]) -> None:
        self._fields = _read_object(path)
        for name in self._fields:
            if name not in known:
                raise ScenarioError("", unknown("field", name, known))

    def __contains__(self, name: str) -> bool:
        return name in self._fields

    def value(self, name: str, quantity: Quantity, default: float | None = None) -> float:
        if default is not None and name not in self:
            return default
        unit, value = self._parts(name, "unit", "value")
        return quantity.read(name, value, unit)

    def values(self, name: str, quantity: Quantity) -> list[float]:
        unit, values = self._parts(name, "unit", "values")
        return [quantity.read(f"{name}[{n}]", each, unit) for n, each in _listed(name, values)]

    def rows(
        self, name: str, columns: Mapping[str, Quantity], *, rising: bool = True
    ) -> list[list[float]]:
        """An optional table, whose first column must rise unless told otherwise."""
        if name not in self:
            return []
        units, values = self._parts(name, "units", "values")
        if not isinstance(units, dict) or units.keys() != columns.keys():
            raise ScenarioError(
                f"{name}.units",
                f"found {abridged(units)}; it should have the keys {', '.join(columns)}",
            )
        rows: list[list[float]] = []
        for n, row in _listed(name, values):
            field = f"{name}[{n}]"
            if not isinstance(row, list) or len(row) != len(columns):
                raise ScenarioError(field, f"found {abridged(row)}; write [{', '.join(columns)}]")
            cells = zip(columns.items(), row, strict=True)
            rows.append([kind.read(f"{field}.{key}", x, units[key]) for (key, kind), x in cells])
            if rising and n > 1 and rows[-1][0] <= rows[-2][0]:
                first = next(iter(columns))
                raise ScenarioError(
                    field, f"found {row[0]:g}; its {first} must exceed the one before"
                )
        return rows

    def _parts(self, name: str, *keys: str) -> list[Any]:
        if name not in self:
            raise ScenarioError(name, "missing; add it")
        field = self._fields[name]
        if not isinstance(field, dict) or field.keys() != set(keys):
            raise ScenarioError(
                name, f"found {abridged(field)}; it should have the keys {' and '.join(keys)}"
            )
        return [field[key] for key in keys]


def _listed(name: str, values: object) -> list[tuple[int, Any]]:
    if not isinstance(values, list):
        raise ScenarioError(f"{name}.values", f"found {abridged(values)}; it should be a list")
    return list(enumerate(values, 1))


def _read_object(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        fields = json.loads(text, parse_int=float, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise ScenarioError("", f"not valid JSON: {error}") from None
    if not isinstance(fields, dict):
        raise ScenarioError("", "it should hold one JSON object")
    return fields


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise ValueError(f"the key {abridged(name)} is given twice")
    return dict(pairs)
