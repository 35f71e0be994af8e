"""Trips with a time that cannot be right, and that would hold up every train behind them.

Such a trip takes far longer over one run than the others do, and the feed has a stopping train pass
it there. It is given the usual time for that run, and is that much earlier from there on.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from ats_protocol.message import abridged
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.places import Places
from ats_simulator.importers.gtfs.workings import MIN_DWELL_S, Working

LEAST_EXCESS_S = 180  # over the usual time
PASSED_BY_S = 60  # less than this may be rounding


class Run(NamedTuple):
    """From leaving one stop to leaving the next, or to reaching it if it is the last."""

    begins_s: int
    ends_s: int
    working: int
    first: int  # places among its points
    last: int


def without_slow_runs(
    workings: Sequence[Working], places: Places, findings: Findings
) -> list[Working]:
    runs: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for number, working in enumerate(workings):
        points, offset_s = working.points, working.offset_s
        for a, b in pairwise(n for n, point in enumerate(points) if point.call):
            ends_s = points[b].arrival_s if b + 1 == len(points) else points[b].departure_s
            run = Run(points[a].departure_s + offset_s, ends_s + offset_s, number, a, b)
            runs[points[a].station, points[b].station].append(run)
    mended = list(workings)
    for (start, end), each in runs.items():
        usual_s = median_low(run.ends_s - run.begins_s for run in each)
        for run in each:
            excess_s = run.ends_s - run.begins_s - usual_s
            if excess_s > LEAST_EXCESS_S and _is_passed(run, each, workings):
                mended[run.working] = _sooner(mended[run.working], run, excess_s)
                findings.adjusted.append(
                    f"trip {abridged(workings[run.working].trip.id)} takes "
                    f"{usual_s + excess_s:,} s from {places[start].name} to {places[end].name}, "
                    f"where others would have to pass it; it is given the usual {usual_s:,} s"
                )
    return mended


def _is_passed(slow: Run, runs: Sequence[Run], workings: Sequence[Working]) -> bool:
    """An express may well pass a stopping train, which then waits in a loop."""
    return any(
        run.begins_s > slow.begins_s and run.ends_s + PASSED_BY_S < slow.ends_s
        for run in runs
        if workings[slow.working].skips or not workings[run.working].skips
    )


def _sooner(working: Working, run: Run, by_s: int) -> Working:
    points, left_s = list(working.points), working.points[run.first].departure_s
    for n in range(run.first + 1, len(points)):
        point = points[n]
        arrival_s, departure_s = point.arrival_s - by_s, point.departure_s - by_s
        if n == run.last < len(points) - 1:  # the time may have been lost standing there
            arrival_s = max(min(point.arrival_s, departure_s - MIN_DWELL_S), arrival_s)
        arrival_s, departure_s = max(arrival_s, left_s), max(departure_s, left_s)
        points[n] = replace(point, arrival_s=arrival_s, departure_s=departure_s)
    return replace(working, points=tuple(points))
