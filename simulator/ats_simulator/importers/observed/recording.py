"""A day, read back from a plan and its events. They may be a simulated run's as well as a log's."""

from collections.abc import Iterable

from ats_protocol.events import Arrival, Departure, Event
from ats_protocol.plan import Plan
from ats_protocol.schedule import Schedule
from ats_simulator.importers.observed.day import DOWN, UP, Day, Journey, Place, Visit


class SourceIds:
    """What the ids on the wire stand for. One with no source stands for itself."""

    def __init__(self, plan: Plan) -> None:
        self._stations = {each.id: each.source_id for each in plan.stations}
        self._trains = {each.id: each.source_id for each in plan.trains or ()}
        self._trips = {each.id: each.source_id for each in plan.trips}
        self._trips |= {each.id: each.source_id for each in plan.unplanned_trips or ()}

    def station(self, id_: str) -> str:
        return self._stations.get(id_) or id_

    def train(self, id_: str) -> str:
        return self._trains.get(id_) or id_

    def trip(self, id_: str) -> str:
        return self._trips.get(id_) or id_


def _rising_direction(plan: Plan) -> str:
    """The direction in which positions rise, whatever it is called. Its platforms come first."""
    directions = list(dict.fromkeys(platform.direction for platform in plan.platforms))
    return DOWN if directions in ([], [UP]) else directions[0]  # a log may have only trips up


def recorded_day(plan: Plan, events: Iterable[Event]) -> Day:
    """Raises ``ValueError`` for an event that does not fit the plan."""
    sources, schedule = SourceIds(plan), Schedule(plan)
    stations = {each.id for each in plan.stations}
    down = _rising_direction(plan)

    def planned(trip_id: str) -> Journey:
        trip, pattern = schedule.trip(trip_id), schedule.pattern(trip_id)
        visits = [
            Visit(
                sources.station(call.station),
                sources.train(trip.train),
                trip.start_ms + call.arrival_ms,
                trip.start_ms + call.departure_ms,
            )
            for call in pattern.calls
        ]
        return Journey(
            sources.trip(trip_id), True, visits, DOWN if pattern.direction == down else UP
        )

    if strange := {call.station for each in plan.patterns for call in each.calls} - stations:
        raise ValueError(f"the plan has no station {min(strange)}")
    trips = {trip.id: planned(trip.id) for trip in plan.trips}
    unplanned: dict[str, dict[int, Visit]] = {}
    for event in events:
        if not isinstance(event, Arrival | Departure):
            continue
        if event.station not in stations:
            raise ValueError(f"the plan has no station {event.station}")
        station, train = sources.station(event.station), sources.train(event.train)
        if event.trip not in trips:
            direction = DOWN if event.direction == down else UP
            extra = Journey(sources.trip(event.trip), False, [], direction)
            trips[event.trip] = planned(event.trip) if schedule.has_visit(event.trip, 1) else extra
        trip = trips[event.trip]
        call = trip.visits[event.stop_sequence - 1 : event.stop_sequence]
        if not trip.scheduled:
            visits = unplanned.setdefault(event.trip, {})
            call = [visits.setdefault(event.stop_sequence, Visit(station, train))]
        if not call or call[0].station != station:
            continue  # its mission was changed, and it has left its timetable
        call[0].train = train
        if isinstance(event, Arrival):
            call[0].arrival_ms = event.time_ms
        else:
            call[0].departure_ms = event.time_ms
    for trip_id, visits in unplanned.items():
        trips[trip_id].visits = [visits[n] for n in sorted(visits)]
    places = [
        Place(sources.station(s.id), s.name, s.position_m, s.lat, s.lon) for s in plan.stations
    ]
    return Day(
        plan.name,
        places,
        list(trips.values()),
        plan.circumference_m,
        plan.service_date,
        plan.timezone,
    )
