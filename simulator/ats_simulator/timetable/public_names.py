"""What ties a plan to the world outside: dates, coordinates, routes and a source's own ids."""

from collections.abc import Iterable
from typing import Any

from ats_protocol import plan
from ats_simulator.scenario.fields import ms_from_midnight
from ats_simulator.scenario.model import Bend, Scenario, Station, TimedTrip

Stops = tuple[tuple[str | None, int | None], ...]


def with_public_names(
    bare: plan.Plan, scenario: Scenario, stations: Iterable[Station]
) -> plan.Plan:
    given = {each.id: each for each in stations}
    timed = {trip.id: trip for trip in scenario.trips}
    lists: dict[Stops, int] = {}
    trips = [
        trip.model_copy(update=_of_trip(timed[trip.id], lists)) if trip.id in timed else trip
        for trip in bare.trips
    ]
    routes = [
        plan.PublicRoute.model_validate(each.model_dump() | {"name": each.name or each.id})
        for each in scenario.public_routes
    ]
    source_stops = [[plan.SourceStop(id=id_, sequence=n) for id_, n in each] for each in lists]
    return bare.model_copy(
        update={
            "service_date": scenario.service_date,
            "timezone": scenario.timezone,
            "stations": [
                each.model_copy(
                    update=given[each.id].model_dump(include={"lat", "lon", "source_id"})
                )
                for each in bare.stations
            ],
            "trips": trips,
            "bends": [_bend(each) for each in scenario.bends] or None,
            "public_routes": routes or None,
            "source_stops": source_stops or None,
        }
    )


def _bend(bend: Bend) -> plan.Bend:
    first, second = bend.between
    return plan.Bend(from_station=first, to_station=second, points=bend.points)


def _of_trip(trip: TimedTrip, lists: dict[Stops, int]) -> dict[str, Any]:
    """Trips with the same stops share one entry of ``lists``, which keeps the plan small."""
    stops = tuple((stop.source_stop, stop.source_sequence) for stop in trip.stops)
    has_stops = any(each != (None, None) for each in stops)
    return {
        "route": trip.route,
        "source_id": trip.source_id,
        "source_start_ms": ms_from_midnight(trip.source_start) if trip.source_start else None,
        "source_stops": lists.setdefault(stops, len(lists)) if has_stops else None,
    }
