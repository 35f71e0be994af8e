"""From a day's rows to its trips: each visit once, in order, with times that run forwards."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ats_protocol.message import abridged
from ats_protocol.plan import DAY_MS
from ats_simulator.importers.observed import defects as causes
from ats_simulator.importers.observed.day import Journey, Visit
from ats_simulator.importers.observed.defects import Defects
from ats_simulator.importers.observed.rows import DayRows, Row
from ats_simulator.importers.observed.timestamps import ServiceDay
from ats_simulator.scenario.fields import clock_time
from ats_simulator.scenario.tables.midnight import day_break_s

LONGEST_DAY_MS = 2 * DAY_MS
UNPLANNED = ("added", "unscheduled", "duplicated", "new")
PLANNED, ACTUAL = (0, 1), (2, 3)  # where a row's times have each arrival and departure

Times = list[int | None]


class TripReader:
    def __init__(self, day: DayRows, clock: ServiceDay, defects: Defects) -> None:
        self._day, self._clock, self._defects = day, clock, defects
        undated_s = [each.clock_ms // 1000 for each in day.stamps.values() if each.dates is None]
        self._day_break_ms = 1000 * day_break_s(undated_s)
        if any(1000 * each < self._day_break_ms for each in undated_s):
            defects.notes.append(
                f"Times with no date before {clock_time(self._day_break_ms)[:5]} are taken to be "
                "after midnight."
            )

    def trips(self, stations: Collection[str]) -> Iterator[tuple[Journey, str]]:
        """Each with its ``direction_id``, if it has one."""
        by_trip = defaultdict(list)
        for row in self._day.rows:
            if row.station in stations:
                by_trip[row.trip].append(row)
            else:
                self._defects.add(causes.UNKNOWN_STATION, row.line, abridged(row.station))
        for rows in by_trip.values():
            if (trip := self._trip(rows)).visits:
                yield trip, next((row.direction for row in rows if row.direction), "")

    def _trip(self, rows: list[Row]) -> Journey:
        added = 2 * sum(row.relationship in UNPLANNED for row in rows) > len(rows)
        train = next((row.train for row in rows if row.train), rows[0].trip)
        pairs = self._each_once(
            self._in_order(list(zip(rows, self._times(rows, added), strict=True)))
        )
        visits = [
            Visit(row.station, row.train or train, a, b, c, d, row.line)
            for row, (a, b, c, d) in pairs
        ]
        trip = Journey(rows[0].trip, self._mend_plan(visits), visits)
        self._mend_actual(visits)
        for visit in visits:
            if visit.seen_ms is None:
                cause = causes.ONLY_PLANNED if trip.scheduled else causes.NO_TIMES
                self._defects.add(cause, visit.line, _where(trip.id, visit))
        if not trip.scheduled:
            trip.visits = trip.seen
        return trip

    def _times(self, rows: list[Row], added: bool) -> Iterator[Times]:
        """The timetable that a log gives an unplanned trip is a guess, and is not read."""
        first_ms = None
        for row in rows:
            times: Times = [None] * 4
            skipped = row.relationship == "skipped"
            if skipped and any(row.times[n] for n in ACTUAL):
                self._defects.add(causes.SKIPPED, row.line, abridged(row.station))
            for n in (*(() if added else PLANNED), *(() if skipped else ACTUAL)):
                if not (cell := row.times[n]):
                    continue
                stamp = self._day.stamps.get(cell)
                time_ms = self._clock.time_ms(stamp) if stamp else None
                if stamp is None or time_ms is None:
                    self._defects.add(causes.BAD_TIME, row.line, abridged(cell))
                    continue
                if stamp.dates is None and first_ms is not None:
                    time_ms += DAY_MS * round((first_ms - time_ms) / DAY_MS)
                elif stamp.dates is None and time_ms < self._day_break_ms:
                    time_ms += DAY_MS
                if stamp.dates is None and time_ms < 0:
                    time_ms += DAY_MS
                if 0 <= time_ms < LONGEST_DAY_MS:
                    times[n], first_ms = time_ms, time_ms if first_ms is None else first_ms
                else:
                    self._defects.add(causes.FAR_TIME, row.line, abridged(cell))
            yield times

    @staticmethod
    def _in_order(pairs: list[tuple[Row, Times]]) -> list[tuple[Row, Times]]:
        """By sequence number, or else by the kind of time that all have, or else as listed."""
        if all(row.sequence.isdecimal() for row, _ in pairs):
            return sorted(pairs, key=lambda pair: int(pair[0].sequence))
        for kinds in (ACTUAL, PLANNED, ACTUAL + PLANNED):
            known = [[t for n in kinds if (t := times[n]) is not None] for _, times in pairs]
            if all(known):
                return [pairs[n] for n in sorted(range(len(pairs)), key=lambda n: known[n][0])]
        return pairs

    def _each_once(self, pairs: list[tuple[Row, Times]]) -> list[tuple[Row, Times]]:
        kept = pairs[:1]
        for row, times in pairs[1:]:
            before, its_times = kept[-1]
            if row.station == before.station and times == its_times:
                self._defects.add(causes.REPEATED, row.line, f"as line {before.line}")
            elif row.station == before.station or (row.sequence or None) == before.sequence:
                self._defects.add(causes.CONFLICTING, row.line, f"against line {before.line}")
            else:
                kept.append((row, times))
        return kept

    def _mend_plan(self, visits: list[Visit]) -> bool:
        """Give every visit both planned times, if the trip has any. Say whether it has."""
        given = [ms for v in visits for ms in (v.planned_arrival_ms, v.planned_departure_ms)]
        kept = _forwards(given)
        known = [n for n, ms in enumerate(kept) if ms is not None]
        if not known:
            return False
        guessed = np.interp(range(len(kept)), known, [kept[n] or 0 for n in known])
        for n, visit in enumerate(visits):
            pair = [ms for ms in kept[2 * n : 2 * n + 2] if ms is not None]
            if not pair or kept[2 * n : 2 * n + 2] != given[2 * n : 2 * n + 2]:
                self._defects.add(causes.PLANNED_GAP, visit.line, abridged(visit.station))
            pair = pair or [1000 * round(guessed[2 * n] / 1000)]
            visit.planned_arrival_ms, visit.planned_departure_ms = pair[0], pair[-1]
        latest_ms = 0
        for visit in visits:  # a guess may have been rounded past its neighbour
            visit.planned_arrival_ms = max(visit.planned_arrival_ms or 0, latest_ms)
            latest_ms = max(visit.planned_departure_ms or 0, visit.planned_arrival_ms)
            visit.planned_departure_ms = latest_ms
        return True

    def _mend_actual(self, visits: list[Visit]) -> None:
        kept = _forwards([ms for v in visits for ms in (v.arrival_ms, v.departure_ms)])
        for n, visit in enumerate(visits):
            arrival_ms, departure_ms = visit.arrival_ms, visit.departure_ms
            visit.arrival_ms, visit.departure_ms = kept[2 * n : 2 * n + 2]
            if (arrival_ms, departure_ms) != (visit.arrival_ms, visit.departure_ms):
                crossed = (
                    arrival_ms is not None
                    and departure_ms is not None
                    and departure_ms < arrival_ms
                )
                times = ("-" if ms is None else clock_time(ms) for ms in (arrival_ms, departure_ms))
                self._defects.add(
                    causes.LEFT_BEFORE_ARRIVING if crossed else causes.OUT_OF_ORDER,
                    visit.line,
                    f"{abridged(visit.station)}, {' to '.join(times)}",
                )


def _forwards(times: Sequence[int | None]) -> Times:
    """Blank as few times as will leave the rest in order. Of two that clash, the first stays."""
    ends: list[int] = []  # the negated first time of the best run of each length, from the back
    starts: list[int] = []
    following: dict[int, int | None] = {}
    for n in reversed(range(len(times))):
        if (time := times[n]) is not None:
            length = bisect_right(ends, -time)
            following[n] = starts[length - 1] if length else None
            ends[length : length + 1], starts[length : length + 1] = [-time], [n]
    kept: Times = [None] * len(times)
    place = starts[-1] if starts else None
    while place is not None:
        kept[place], place = times[place], following[place]
    return kept


def _where(trip: str, visit: Visit) -> str:
    return f"{abridged(trip)} at {abridged(visit.station)}"
