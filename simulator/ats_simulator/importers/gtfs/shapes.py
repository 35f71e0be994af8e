"""The course of the track between two stations, from shapes.txt.

Each stop is projected on its trip's shape. The stops are placed together and in order, so a shape
that passes one place twice, as round a loop, puts each on the right pass.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ats_protocol.geography import Point, moved, offset_m
from ats_simulator.importers.gtfs.feed import SHAPES, Feed, FeedError
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.places import Place
from ats_simulator.importers.gtfs.trips import FeedTrip
from ats_simulator.scenario.tables.errors import TableError
from ats_simulator.scenario.tables.numbers import read_latitude, read_longitude

OFF_SHAPE_M = 300  # a stop further than this from its shape is not on it
STRAY_M = 40  # the most that the bends which are kept lie from the shape
MAX_PAIRS = 20_000_000  # of a stop and a piece of shape, for one trip

Line = NDArray[np.complex128]  # metres east and north of its first point


class Stretch(NamedTuple):
    """Of a shape, from one stop to the next."""

    length_m: float
    origin: Point
    points: Line

    def bends(self) -> list[Point]:
        """The few points between its ends that keep a line through them near to it."""
        kept, open_spans = [], [(0, len(self.points) - 1)]
        while open_spans:
            first, last = open_spans.pop()
            if last - first > 1:
                ends, between = self.points[[first, last]], self.points[first + 1 : last]
                strays_m = np.abs(_nearest(ends, between)[:, 0] - between)
                if strays_m.max() > STRAY_M:
                    kept.append(first + 1 + int(strays_m.argmax()))
                    open_spans += [(first, kept[-1]), (kept[-1], last)]
        return [moved(self.origin, complex(self.points[n])) for n in sorted(kept)]


Stretches = Mapping[tuple[str, str, str], Stretch]  # by shape_id and the two stop_ids


def read_stretches(
    feed: Feed, trips: Sequence[FeedTrip], stops: Mapping[str, Place], findings: Findings
) -> Stretches:
    patterns = Counter((trip.shape, trip.places) for trip in trips if trip.shape)
    if not patterns or not feed.has(SHAPES):
        return {}
    try:
        shapes = _read_shapes(feed, frozenset(shape for shape, _ in patterns))
    except (FeedError, TableError) as error:
        findings.ignored.append(f"{SHAPES}, which cannot be read: {error}")
        return {}
    stretches: dict[tuple[str, str, str], Stretch] = {}
    for (shape, pattern), _ in patterns.most_common():
        points = {n: point for n, stop in enumerate(pattern) if (point := stops[stop].point)}
        course, calls = shapes.get(shape, []), list(points)
        if len(course) > 1 and len(points) > 1 and len(course) * len(points) <= MAX_PAIRS:
            for n, stretch in _cut(course, list(points.values())):
                stretches.setdefault((shape, pattern[calls[n]], pattern[calls[n + 1]]), stretch)
    return stretches


def _read_shapes(feed: Feed, ids: frozenset[str]) -> dict[str, list[Point]]:
    file = feed.table(SHAPES, "shape_id shape_pt_lat shape_pt_lon shape_pt_sequence")
    shapes: dict[str, list[tuple[float, Point]]] = defaultdict(list)
    for line, (shape, lat, lon, sequence) in file.rows(ids):
        point = (
            file.parse(read_latitude, lat, line, "shape_pt_lat"),
            file.parse(read_longitude, lon, line, "shape_pt_lon"),
        )
        shapes[shape].append((file.parse(_sequence, sequence, line, "shape_pt_sequence"), point))
    return {shape: [point for _, point in sorted(rows)] for shape, rows in shapes.items()}


def _sequence(cell: str) -> float:
    if not cell.removesuffix(".0").isdecimal():
        raise ValueError("it should be a whole number")
    return float(cell)


def _cut(course: list[Point], stops: list[Point]) -> Iterator[tuple[int, Stretch]]:
    """The stretch after each stop. Some feeds give both directions one shape."""
    origin = course[0]
    forward = np.array([offset_m(origin, each) for each in course])
    wanted = np.array([offset_m(origin, each) for each in stops])
    tries = ((line, *_project(line, wanted)) for line in (forward, forward[::-1]))
    line, pieces, feet = min(tries, key=lambda each: float(np.abs(each[2] - wanted).sum()))
    on_shape = np.abs(feet - wanted) <= OFF_SHAPE_M
    for n, (first, last) in enumerate(pairwise(pieces)):
        if on_shape[n] and on_shape[n + 1]:
            points = np.concatenate([feet[n : n + 1], line[first + 1 : last + 1], [feet[n + 1]]])
            yield n, Stretch(float(np.abs(np.diff(points)).sum()), origin, points)


def _nearest(line: Line, points: Line) -> Line:
    """For each point, the nearest place on each piece of the line."""
    starts, steps = line[:-1], np.diff(line)
    reach = ((points[:, None] - starts) * steps.conj()).real / np.maximum(np.abs(steps) ** 2, 1e-9)
    feet: Line = starts + np.clip(reach, 0, 1) * steps
    return feet


def _project(line: Line, stops: Line) -> tuple[list[int], Line]:
    """Each stop's piece and place on the line: in order, and as near as can be in sum."""
    feet = _nearest(line, stops)
    totals_m = np.abs(feet - stops[:, None])
    for n in range(1, len(stops)):
        totals_m[n] += np.minimum.accumulate(totals_m[n - 1])
    pieces = [int(totals_m[-1].argmin())]
    for before_m in totals_m[-2::-1]:
        pieces.append(int(before_m[: pieces[-1] + 1].argmin()))
    pieces.reverse()
    return pieces, feet[np.arange(len(stops)), pieces]
