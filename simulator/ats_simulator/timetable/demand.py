"""Who wants to go where, and when: rates from each platform to each station."""

from collections.abc import Iterator, Sequence
from functools import cache
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ats_simulator.engine.units import HOUR_MS
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.fields import ms_from_midnight
from ats_simulator.scenario.model import Passengers, Period, Scenario
from ats_simulator.timetable.callings import Calling

MAX_RIDERS = 20_000_000  # in a day
USUAL_STREAM = 0  # of random numbers, for all the demand rows; each surge has its own

Floats = NDArray[np.float64]


class _Flow(NamedTuple):
    period: Period
    people: float
    stream: int


def door_times_ms(passengers: Passengers) -> tuple[float, float]:
    """What each person adds to a stop, alighting and boarding. The busiest door sets the pace."""
    share = min(passengers.door_imbalance / passengers.parallel_doors, 1)
    return 1000 * passengers.alighting_s * share, 1000 * passengers.boarding_s * share


def _span_ms(period: Period) -> tuple[int, int]:
    return ms_from_midnight(period.from_time), ms_from_midnight(period.to_time)


class Demand:
    """People choose among the stations that a train will take them to, in proportion to usage."""

    def __init__(self, scenario: Scenario, callings: Sequence[Calling]) -> None:
        assert scenario.passengers
        self._scenario, self._passengers = scenario, scenario.passengers
        self.numbers = {station.id: n for n, station in enumerate(scenario.stations)}
        self._ways = self._directions_taken(callings)
        rows, surges = self._passengers.demand, self._passengers.surges
        self._flows: dict[str, list[_Flow]] = {name: [] for name in self.numbers}
        self._spans_ms = np.array([_span_ms(row) for row in rows]).reshape(-1, 2)
        self._row_stations = np.array([self.numbers[row.station] for row in rows], np.intp)
        self._alightings = np.array([row.alightings_per_h or 0.0 for row in rows])
        boardings = np.array([row.boardings_per_h for row in rows])
        people = boardings * np.diff(self._spans_ms).ravel() / HOUR_MS
        self._daily_usage = np.bincount(self._row_stations, people, len(self.numbers))
        for row, count in zip(rows, people, strict=True):
            self._flows[row.station].append(_Flow(row, count, USUAL_STREAM))
        for stream, surge in enumerate(surges, USUAL_STREAM + 1):
            self._flows[surge.station].append(_Flow(surge, surge.people, stream))
        if people.sum() + sum(surge.people for surge in surges) > MAX_RIDERS:
            raise ScenarioError("passengers", f"a day may have at most {MAX_RIDERS:,} riders")
        self._usage = cache(self._usage_between)
        self._peak_flows = cache(self._peak_flows_per_ms)

    def flows(self, station: str, direction: str) -> Iterator[tuple[int, int, Floats, int]]:
        """For each period: its span, the people expected for each station, and its stream."""
        origin = self.numbers[station]
        for period, people, stream in self._flows[station]:
            if period.direction not in (None, direction):
                continue
            span_ms, here = _span_ms(period), self._ways[direction][origin]
            choice = here if period.direction else sum(way[origin] for way in self._ways.values())
            for usage in (self._usage(*span_ms), self._daily_usage, 1.0):
                if total := np.sum(usage * choice):
                    yield *span_ms, people * usage * here / total, stream
                    break

    def peak_dwell_s(self, station: str, direction: str) -> int:
        """The dwell that the mean load of the busiest time needs, at the shortest headway."""
        services = self._scenario.services
        headways_s = [service.headway_s for service in services]
        headways_s += [change.headway_s for each in services for change in each.headway_changes]
        flow_s = self.dwell_growth(station, direction) * min(headways_s, default=0)
        return ceil(self._scenario.doors.shortest_ms / 1000 + flow_s)

    def dwell_growth(self, station: str, direction: str) -> float:
        """The time at the doors that each second of headway brings, at the busiest time."""
        return float(self._peak_flows(direction)[self.numbers[station]])

    def _peak_flows_per_ms(self, direction: str) -> Floats:
        alighting_ms, boarding_ms = door_times_ms(self._passengers)
        edges_ms = np.unique(self._spans_ms)
        busy = np.zeros((max(len(edges_ms), 1), len(self.numbers)))
        for station, origin in self.numbers.items():
            for start_ms, end_ms, people, stream in self.flows(station, direction):
                if stream == USUAL_STREAM:
                    during = slice(*np.searchsorted(edges_ms, (start_ms, end_ms)))
                    busy[during] += people * alighting_ms / (end_ms - start_ms)
                    busy[during, origin] += people.sum() * boarding_ms / (end_ms - start_ms)
        return np.asarray(busy.max(axis=0))

    def _usage_between(self, start_ms: int, end_ms: int) -> Floats:
        overlap_ms = np.diff(self._spans_ms.clip(start_ms, end_ms)).ravel()
        weights = self._alightings * overlap_ms
        return np.bincount(self._row_stations, weights, len(self.numbers)).astype(np.float64)

    def _directions_taken(self, callings: Sequence[Calling]) -> dict[str, NDArray[np.bool_]]:
        """For each direction, which journeys go that way. Round a circle, it is the shorter."""
        line, count = self._scenario.line, len(self.numbers)
        ways = {direction: np.zeros((count, count), bool) for direction in line.directions}
        for calling in callings:
            stops = [self.numbers[station] for station in calling.stations]
            served = ways[calling.corridor.direction]
            for n, origin in enumerate(stops):
                served[origin, stops if calling.is_lap else stops[n:]] = True
        outward, back = ways.values()
        for chain in self._scenario.chains:
            if lap_m := chain.circumference_m:
                first = self.numbers[chain.stations[0].id]
                own = (slice(first, first + len(chain.stations)),) * 2
                positions_m = np.array([station.position_m for station in chain.stations])
                outward[own] &= ~back[own] | (
                    (positions_m - positions_m[:, None]) % lap_m <= lap_m / 2
                )
                back[own] &= ~outward[own]
        for way in ways.values():
            np.fill_diagonal(way, False)
        return ways
