"""Trains that run straight on into their next trip, from the platform where they end the last.

To the other trains those two trips are one, so they are found before the times are fitted.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from ats_simulator.importers.gtfs.workings import (
    LONGEST_DUTY_S,
    PLANNED_DWELL_S,
    Platform,
    Point,
    Visit,
    Working,
)

LONGEST_WAIT_S = 600
CLEAR_S = 60  # from one train leaving a platform to the next reaching it

Links = Mapping[Working, Working]  # from each trip to its train's next


def block_links(workings: Sequence[Working]) -> dict[Working, Working]:
    blocks: dict[tuple[str, object], list[Working]] = defaultdict(list)
    for each in workings:  # the parts of a trip that was cut are a block too
        trip = each.trip
        blocks[(trip.block, None) if trip.block else (trip.id, each.offset_s)].append(each)
    return {a: b for block in blocks.values() for a, b in pairwise(block)}


def runs_on(workings: Sequence[Working], blocks: Links) -> list[list[Working]]:
    """All the trips, in rows that a train works without a break. With no block, only laps join."""
    arrivals: dict[Platform, list[tuple[int, int]]] = defaultdict(list)
    for number, each in enumerate(workings):
        for point in each.points:
            arrivals[each.sign, point.station].append((point.arrival_s + each.offset_s, number))
    for each_platform in arrivals.values():
        each_platform.sort()
    before_in_block = {later: earlier for earlier, later in blocks.items()}
    rows: list[list[Working]] = []
    open_rows: dict[Working, list[Working]] = {}  # by their last trips
    for trip in workings:
        here = arrivals[trip.sign, trip.points[0].station]
        span = here[
            bisect_left(here, (trip.start_s - LONGEST_WAIT_S, 0)) : bisect_right(
                here, (trip.start_s + CLEAR_S, len(workings))
            )
        ]
        last = next((workings[n] for _, n in reversed(span) if workings[n] is not trip), None)
        row = open_rows.get(last) if last else None
        if row and last and _may_follow(row, trip, blocks.get(last), before_in_block.get(trip)):
            del open_rows[last]
            row.append(trip)
        else:
            rows.append(row := [trip])
        open_rows[trip] = row
    return rows


def _may_follow(
    row: list[Working], trip: Working, block_next: Working | None, block_last: Working | None
) -> bool:
    """The row's train is the last to reach the platform before the trip is clear of it."""
    last = row[-1]
    wait_s = trip.start_s - last.end_s
    if last.last_platform != (trip.sign, trip.points[0].station):
        return False
    if block_next or block_last:
        return block_next is trip and 0 <= wait_s <= LONGEST_WAIT_S
    fits = PLANNED_DWELL_S <= wait_s <= LONGEST_WAIT_S
    return fits and last.is_lap and trip.end_s - row[0].start_s < LONGEST_DUTY_S


def as_one(row: Sequence[Working]) -> Working:
    if len(row) == 1:
        return row[0]
    points: list[Point] = []
    for trip in row:
        start_m = points[-1].along_m if points else 0
        first, *others = (
            replace(
                point,
                along_m=point.along_m + start_m,
                arrival_s=point.arrival_s + trip.offset_s,
                departure_s=point.departure_s + trip.offset_s,
            )
            for point in trip.points
        )
        if points:
            first = replace(points.pop(), departure_s=first.departure_s)
        points += [first, *others]
    skips, is_lap = any(trip.skips for trip in row), row[-1].is_lap
    return replace(row[0], points=tuple(points), offset_s=0, skips=skips, is_lap=is_lap)


def taken_apart(row: Sequence[Working], visits: Sequence[Visit]) -> dict[Working, list[Visit]]:
    """Two trips each have a part of the stop that they share."""
    apart, first = {}, 0
    for trip in row:
        own = list(visits[first : first + len(trip.points)])
        first += len(trip.points) - 1
        if trip is not row[0]:
            arrival_s, departure_s = own[0]
            own[0] = Visit(max(arrival_s, departure_s - PLANNED_DWELL_S), departure_s)
        if trip is not row[-1]:
            arrival_s, departure_s = own[-1]
            own[-1] = Visit(arrival_s, min(departure_s, arrival_s + PLANNED_DWELL_S))
        apart[trip] = own
    return apart
