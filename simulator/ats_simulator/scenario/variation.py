"""``[variation]``: how far trains stray from the timetable. See docs/reference/variation.md."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from ats_protocol.message import abridged
from ats_simulator.scenario.errors import ScenarioError, check_known
from ats_simulator.scenario.fields import Name, Seconds, TomlTable

MAX_PLACES = 10_000
LONGEST_S = 4 * 3600
PERCENTS = frozenset(map(str, range(101)))

TYPICAL: dict[str, Any] = {
    "run_factor": {"0": 0.85, "5": 0.9, "25": 0.96, "50": 1, "75": 1.06, "95": 1.2, "100": 1.8},
    "extra_dwell_s": {
        "0": -12,
        "5": -9,
        "25": -4,
        "50": 0,
        "75": 5,
        "95": 22,
        "99": 70,
        "100": 240,
    },
    "start_s": {"0": -60, "5": -15, "25": 0, "50": 15, "75": 30, "95": 150, "100": 480},
    "run_correlation": {"next": 0.53, "trip": 0.2},
    "dwell_correlation": {"next": 0.5, "trip": 0.3},
    "early_s": 120,
    "cancelled_per_1000": 10,
    "unplanned_per_1000": 10,
    "unreported_per_1000": 5,
}


def _rising(table: dict[str, float]) -> dict[str, float]:
    if strange := table.keys() - PERCENTS:
        raise ValueError(f"found the key {abridged(min(strange))}; each is a percentile, 0 to 100")
    if not table.keys() >= {"0", "100"}:
        raise ValueError("give the least and the greatest too, as in { 0 = 20, 50 = 30, 100 = 90 }")
    for low, high in pairwise(sorted(table, key=int)):
        if table[high] < table[low]:
            raise ValueError(f"percentile {high} is below percentile {low}; they must not fall")
    return table


# A distribution, as its percentiles joined by straight lines.
Factors = Annotated[dict[str, Annotated[float, Field(ge=0.2, le=20)]], AfterValidator(_rising)]
Durations = Annotated[
    dict[str, Annotated[float, Field(ge=0, le=LONGEST_S)]], AfterValidator(_rising)
]
Offsets = Annotated[
    dict[str, Annotated[float, Field(ge=-LONGEST_S, le=LONGEST_S)]], AfterValidator(_rising)
]
Per1000 = Annotated[float, Field(ge=0, le=1000)]


class Correlation(TomlTable):
    """Between a trip's runs, or its dwells: one with the next, and any two far apart."""

    next: float = Field(default=0, ge=0, le=0.99)
    trip: float = Field(default=0, ge=0, le=0.99)

    @model_validator(mode="after")
    def _neighbours_share_the_trips_part(self) -> Self:
        if self.next < self.trip:
            raise ValueError("next is below trip; raise it, since neighbours are of one trip too")
        return self


class VariedRun(TomlTable):
    from_station: Name
    to_station: Name
    run_s: Durations


class VariedPlatform(TomlTable):
    """What is left out is as for the whole line."""

    station: Name
    direction: Name | None = None  # both, unless given
    dwell_s: Durations | None = None
    start_s: Offsets | None = None
    early_s: Seconds | None = None
    unreported_per_1000: Per1000 | None = None


class Variation(TomlTable):
    typical: bool = False  # a typical metro's, for each key that is left out
    run_factor: Factors | None = None
    extra_dwell_s: Offsets | None = None
    start_s: Offsets | None = None
    run_correlation: Correlation = Field(default_factory=Correlation)
    dwell_correlation: Correlation = Field(default_factory=Correlation)
    early_s: Seconds = 0
    cancelled_per_1000: Per1000 = 0
    unplanned_per_1000: Per1000 = 0
    unreported_per_1000: Per1000 = 0
    runs: list[VariedRun] = Field(default=[], max_length=MAX_PLACES)
    platforms: list[VariedPlatform] = Field(default=[], max_length=MAX_PLACES)

    @model_validator(mode="before")
    @classmethod
    def _from_the_typical(cls, given: Any) -> Any:
        if isinstance(given, str | bool):
            if given != "typical":
                raise ValueError(f'found {abridged(given)}; it should be "typical", or a table')
            given = {"typical": True}
        return (
            TYPICAL | given if isinstance(given, dict) and given.get("typical") is True else given
        )

    @property
    def omits_events(self) -> bool:
        return bool(self.unreported_per_1000 or any(p.unreported_per_1000 for p in self.platforms))

    def check(self, stations: Sequence[str], directions: Sequence[str]) -> None:
        """That each place is on the line, and is given once."""
        known = {"station": dict.fromkeys(stations), "direction": dict.fromkeys(directions)}
        seen = set()
        for table, places, keys in (
            ("runs", self.runs, ("from_station", "to_station")),
            ("platforms", self.platforms, ("station", "direction")),
        ):
            for n, place in enumerate(places, 1):
                field, names = f"variation.{table}[{n}]", [getattr(place, key) for key in keys]
                for key, name in zip(keys, names, strict=True):
                    what = key.rpartition("_")[2]
                    check_known(f"{field}.{key}", what, name, known[what])
                if (table, *names) in seen:
                    raise ScenarioError(field, "an earlier entry is for this place; remove one")
                seen.add((table, *names))
