"""Headway, dwell and passengers' wait at each platform."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ats_protocol.events import PassengerCount
from ats_protocol.plan import Plan
from ats_services.analysis.moments import Moments, estimate
from ats_services.analysis.stops import StopVisit

STATION_FIGURES = ("headway_s", "dwell_s", "wait_s", "boarded", "left_behind")


@dataclass(slots=True)
class Ridership:
    counted: bool = False
    boarded: int = 0
    alighted: int = 0
    left_behind: int = 0
    most_on_board: int = 0
    wait_ms: int = 0
    ride_ms: int = 0
    changing: int = 0
    changed: int = 0

    def add(self, count: PassengerCount) -> None:
        self.counted = True
        self.boarded += count.boarded
        self.alighted += count.alighted
        self.left_behind += count.left_behind
        self.most_on_board = max(self.most_on_board, count.on_board)
        self.wait_ms += count.wait_ms
        self.ride_ms += count.ride_ms
        self.changing += count.changing or 0
        self.changed += count.changed or 0

    @property
    def mean_wait_s(self) -> float | None:
        return self.wait_ms / self.boarded / 1000 if self.boarded else None


@dataclass(slots=True)
class PlatformFigures:
    headway: Moments = field(default_factory=Moments)
    dwell: Moments = field(default_factory=Moments)
    riders: Ridership = field(default_factory=Ridership)

    def figures(self) -> tuple[float | None, ...]:
        riders = self.riders
        return (
            self.headway.mean if self.headway.count else None,
            self.dwell.mean if self.dwell.count else None,
            riders.mean_wait_s,
            *((riders.boarded, riders.left_behind) if riders.counted else (None, None)),
        )


class Analyser:
    def __init__(self) -> None:
        self.platforms: dict[tuple[str, str], PlatformFigures] = defaultdict(PlatformFigures)

    def add(self, visit: StopVisit) -> None:
        assert visit.departure_ms is not None
        platform = self.platforms[visit.arrival.station, visit.arrival.direction]
        platform.dwell.add((visit.departure_ms - visit.arrival.time_ms) / 1000)
        if visit.headway_ms is not None:
            platform.headway.add(visit.headway_ms / 1000)
        if visit.passengers:
            platform.riders.add(visit.passengers)


def station_table(plan: Plan, replications: Sequence[Analyser]) -> list[dict[str, Any]]:
    """A row for each platform that was used, with each figure's mean and 95 % interval."""
    rows = []
    for platform in plan.platforms:
        key = platform.station, platform.direction
        samples = [each.platforms[key].figures() for each in replications if key in each.platforms]
        if samples:
            figures = map(estimate, zip(*samples, strict=True))
            place: dict[str, Any] = {"station": platform.station, "direction": platform.direction}
            rows.append(place | dict(zip(STATION_FIGURES, figures, strict=True)))
    return rows
