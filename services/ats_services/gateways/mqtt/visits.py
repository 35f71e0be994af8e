"""Finds the stop of the timetable that a report means, from its train and station."""

from collections import defaultdict
from typing import NamedTuple

from ats_protocol.message import MalformedMessage, abridged
from ats_protocol.plan import DAY_MS, split_trip_id, trip_id_on
from ats_protocol.schedule import Schedule
from ats_services.gateways.mqtt.rules import Fields

FURTHEST_MS = 3 * 3_600_000  # from its planned time, for a report to be of that stop
ARRIVING, STANDING, LEAVING = range(3)


class Visit(NamedTuple):
    """These sort in the order in which one train makes them."""

    start_ms: int
    call_index: int
    phase: int
    trip: str
    planned_ms: int


class Visits:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._trips: dict[str, list[str]] = defaultdict(list)  # by train
        for trip in schedule.plan.trips:
            self._trips[trip.train].append(trip.id)
        self._latest: dict[str, tuple[Visit, int]] = {}  # by train, with its time

    def completed(self, fields: Fields) -> Fields | None:
        """The event's fields, with what the plan adds. None if it repeats the train's last."""
        time_ms, found = fields["time_ms"], self._possible(fields)
        if not found:
            who = abridged(fields.get("trip") or fields.get("train"))
            where = abridged(fields.get("station"))
            raise MalformedMessage(f"the timetable has no stop of {who} at {where} near that time")
        train = fields.get("train") or self._schedule.trip(found[0].trip).train
        last, last_ms = self._latest.get(train, (None, time_ms))
        if last in found and last.phase != STANDING and time_ms == last_ms:
            return None
        if time_ms < last_ms:
            raise MalformedMessage(f"it is older than the last report of train {train}")
        ahead = [each for each in found if not last or each >= last] or found
        same_trip = [each for each in ahead if last and each.trip == last.trip and each != last]
        visit = min(same_trip or ahead, key=lambda each: abs(each.planned_ms - time_ms))
        if visit == last and visit.phase != STANDING:
            return None
        if fields["type"] != "stop_skipped":  # which is told ahead of time
            self._latest[train] = visit, time_ms
        known: Fields = {"train": train, "direction": self._schedule.pattern(visit.trip).direction}
        if visit.phase != STANDING:
            known["planned_ms"] = visit.planned_ms
        return known | fields | {"trip": visit.trip, "stop_sequence": visit.call_index + 1}

    def _possible(self, fields: Fields) -> list[Visit]:
        schedule, time_ms, found = self._schedule, fields["time_ms"], []
        phase = {"arrival": ARRIVING, "departure": LEAVING}.get(fields["type"], STANDING)
        named = fields.get("trip")
        names = [split_trip_id(named)[0]] if named else self._trips.get(fields.get("train", ""), [])
        today = time_ms // DAY_MS
        days = [day for day in (today - 1, today, today + 1) if day >= 0]
        for trip in (trip_id_on(name, day) for name in names for day in days):
            if not schedule.has_visit(trip, 1):
                continue
            start_ms, pattern = schedule.trip(trip).start_ms, schedule.pattern(trip)
            for index, call in enumerate(pattern.calls):
                planned_ms = start_ms + (call.departure_ms if phase == LEAVING else call.arrival_ms)
                if (
                    call.station == fields.get("station")
                    and abs(planned_ms - time_ms) <= FURTHEST_MS
                    and fields.get("direction", pattern.direction) == pattern.direction
                    and fields.get("stop_sequence", index + 1) == index + 1
                ):
                    found.append(Visit(start_ms, index, phase, trip, planned_ms))
        return found
