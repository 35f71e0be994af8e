"""The plan's routes, stops and trips under the ids that the static and realtime feeds share.

Where the plan has a source's ids they are used, so the realtime feed also fits the feed that the
line was imported from. A feed's trip may be several of the plan's: one that reverses on its way is
run in parts. And it may have one call more: a train that runs straight on into its next trip makes
its last call as that trip's first.

A trip of the feed keeps its planned calls, whatever a controller makes of it. Those that it loses
are not made, and any that it gains make an added trip.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ats_protocol.plan import DAY_MS, Call, PublicRoute, SourceStop, Trip, split_trip_id, trip_id_on
from ats_protocol.schedule import Schedule

NOT_MADE = -1


class Visit(NamedTuple):
    """A call of one of the line's trips."""

    trip: str
    place: int  # among its calls as they now are, from 0; or NOT_MADE


class FeedCall(NamedTuple):
    stop: str
    sequence: int
    station: str
    direction: str  # in which it comes there
    arrives: Visit
    leaves: Visit  # the same, unless the trip reverses here
    arrival_ms: int
    departure_ms: int


@dataclass(frozen=True, eq=False)
class FeedTrip:
    id: str
    route: str
    day: int
    parts: Sequence[Trip]
    calls: Sequence[FeedCall]
    added: bool

    @property
    def imported(self) -> bool:
        """Its source's times may differ a little from the plan's, and its direction_id at will."""
        return self.parts[0].source_id is not None

    @property
    def repeat_ms(self) -> int | None:
        """Its start, if its id is shared by trips that repeat at a frequency."""
        return self.parts[0].source_start_ms


class Catalogue:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self.plan = schedule, schedule.plan
        plan = self.plan
        self._planned = Schedule(plan)  # which no event amends
        self.stations = {station.id: station for station in plan.stations}
        self.directions = list(dict.fromkeys(each.direction for each in plan.platforms))
        self.platforms = {platform.id: platform for platform in plan.platforms}
        self.imported = any(trip.source_id for trip in plan.trips)
        self._train_names = {alias.id: alias.source_id for alias in plan.trains or ()}
        self._routes = {route.id: route for route in plan.public_routes or ()}
        self._whole_line = PublicRoute(id=plan.line, name=plan.name)
        self._parts: dict[str, list[Trip]] = {}  # a feed trip's parts, by the id of each
        self._stops_at: dict[str, Counter[str]] = defaultdict(Counter)  # by platform
        self.routes_at: dict[str, Counter[str]] = defaultdict(Counter)
        self.routes: dict[str, PublicRoute] = {}
        sources: dict[tuple[str, int | None], list[Trip]] = {}
        for trip in sorted(plan.trips, key=lambda trip: trip.start_ms):
            parts = sources.setdefault((trip.source_id or trip.id, trip.source_start_ms), [])
            if parts and not self._continues(parts[-1], trip):
                parts = []
            parts.append(trip)
            self._parts[trip.id] = parts
            route = self._routes.get(trip.route or "", self._whole_line)
            self.routes[route.source_id or route.id] = route
            sourced = self._source_stops(trip)
            for n, call in enumerate(schedule.pattern(trip.id).calls):
                self.routes_at[call.platform][route.source_id or route.id] += 1
                if n < len(sourced) and (stop := sourced[n].id):
                    self._stops_at[call.platform][stop] += 1
        self._names = {parts[0].id: name for (name, _), parts in sources.items()}

    def planned(self) -> list[FeedTrip]:
        """The trips of the first day."""
        return [self.trip(name) for name, parts in self._parts.items() if parts[0].id == name]

    def trip(self, trip_id: str) -> FeedTrip:
        """The feed's trip of which one of the line's trips is all, or a part."""
        name, day = split_trip_id(trip_id)
        if trip_id in self._parts:
            name, day = trip_id, 0
        if name not in self._parts:
            return self._added(self._schedule.trip(trip_id))
        parts = [self._planned.trip(trip_id_on(each.id, day)) for each in self._parts[name]]
        route = self._routes.get(parts[0].route or "", self._whole_line)
        own_id = self._parts[name][0].id
        feed_id = self._names.get(own_id) or self._spare_id(own_id)
        return FeedTrip(feed_id, route.source_id or route.id, day, parts, self._calls(parts), False)

    def diversion(self, trip_id: str) -> FeedTrip | None:
        """From a planned trip's last call that is its own, on through those that it has gained."""
        trip = self.trip(trip_id)
        kept = {visit for call in trip.calls for visit in (call.arrives, call.leaves)}
        now = self._added(self._schedule.trip(trip_id))
        gained = [n for n, call in enumerate(now.calls) if call.arrives not in kept]
        if not gained:
            return None
        calls = now.calls[max(gained[0] - 1, 0) : gained[-1] + 2]
        return replace(now, id=f"{trip_id}:diverted", day=trip.day, calls=calls)

    def train_name(self, train: str) -> str:
        return self._train_names.get(train, train)

    def stop_at(self, platform: str, station: str) -> str:
        """The stop_id that most trips use there."""
        if used := self._stops_at.get(platform):
            return used.most_common(1)[0][0]
        return self.stations[station].source_id or station

    def stops_at(self, platform: str, station: str) -> list[str]:
        return list(self._stops_at.get(platform) or [self.stop_at(platform, station)])

    def direction_id(self, trip: FeedTrip) -> int:
        return self.directions.index(self._schedule.pattern(trip.parts[0].id).direction) % 2

    def headsign(self, trip: FeedTrip) -> str:
        name = self.stations[trip.calls[-1].station].name
        service_class = self._schedule.pattern(trip.parts[0].id).service_class
        return name if service_class == "local" or trip.imported else f"{name} ({service_class})"

    def _spare_id(self, own_id: str) -> str:
        """For a trip that was copied in the scenario with its source's id."""
        return f"{self.plan.line}:{own_id}"

    def _continues(self, earlier: Trip, later: Trip) -> bool:
        before, after = self._source_stops(earlier), self._source_stops(later)
        if not before or not after or None in (before[-1].sequence, after[0].sequence):
            return False
        return (before[-1].sequence or 0) <= (after[0].sequence or 0)

    def _source_stops(self, trip: Trip) -> Sequence[SourceStop]:
        lists = self.plan.source_stops or ()
        known = trip.source_stops is not None and trip.source_stops < len(lists)
        return lists[trip.source_stops or 0] if known else ()

    def _added(self, trip: Trip) -> FeedTrip:
        """An added trip belongs to the route that serves most of its platforms."""
        calls = self._schedule.pattern(trip.id).calls
        served = Counter(route for call in calls for route in self.routes_at[call.platform])
        route = served.most_common(1)[0][0] if served else next(iter(self.routes), self.plan.line)
        first_ms = min((each.start_ms for each in self.plan.trips), default=0)
        day = min(max((trip.start_ms - first_ms) // DAY_MS, 0), self.plan.days - 1)
        taken = any(name == trip.id for name in self._names.values())
        feed_id = self._spare_id(trip.id) if taken else trip.id
        return FeedTrip(feed_id, route, day, [trip], self._calls([trip], added=True), added=True)

    def _calls(self, parts: Sequence[Trip], *, added: bool = False) -> list[FeedCall]:
        calls: list[FeedCall] = []
        for trip in parts:
            sourced = () if added else self._source_stops(trip)
            visits = self._present_visits(trip) if added else self._planned_visits(trip)
            for n, (visit, call, start_ms) in enumerate(visits):
                source = sourced[n] if n < len(sourced) else SourceStop()
                departure_ms = start_ms + call.departure_ms
                if calls and n == 0 and source.sequence == calls[-1].sequence:
                    calls[-1] = calls[-1]._replace(leaves=visit, departure_ms=departure_ms)
                    continue
                counted = calls[-1].sequence + 1 if calls else 1
                calls.append(
                    FeedCall(
                        stop=source.id or self.stop_at(call.platform, call.station),
                        sequence=counted if source.sequence is None else source.sequence,
                        station=call.station,
                        direction=self._schedule.pattern(trip.id).direction,
                        arrives=visit,
                        leaves=visit,
                        arrival_ms=start_ms + call.arrival_ms,
                        departure_ms=departure_ms,
                    )
                )
        return calls

    def _present_visits(self, trip: Trip) -> list[tuple[Visit, Call, int]]:
        """Each with its call, and the time that the call's own count from."""
        calls = self._schedule.pattern(trip.id).calls
        return [(Visit(trip.id, n), call, trip.start_ms) for n, call in enumerate(calls)]

    def _planned_visits(self, trip: Trip) -> list[tuple[Visit, Call, int]]:
        present = [call.station for call in self._schedule.pattern(trip.id).calls]
        visits: list[tuple[Visit, Call, int]] = []
        passed = 0
        for call in self._planned.pattern(trip.id).calls:
            # A lap taken up part-way may end at the station where it was to begin.
            is_made = call.station in present[passed:]
            place = present.index(call.station, passed) if is_made else NOT_MADE
            if not visits and 0 < place == len(present) - 1:
                place = NOT_MADE
            visits.append((Visit(trip.id, place), call, trip.start_ms))
            passed = max(passed, place + 1)
        if following := self._planned.following(trip.id):
            first, (last_visit, last, _) = self._planned.call(following.id, 0), visits[-1]
            if first.station != last.station:
                onward = last_visit if last_visit.place == NOT_MADE else Visit(following.id, 0)
                if present[passed:] == [first.station]:  # its train no longer runs on
                    onward = Visit(trip.id, passed)
                visits.append((onward, first, following.start_ms))
        return visits
