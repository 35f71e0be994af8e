"""Closures, speed restrictions, and trips that are cancelled, added or miss stops, as alerts."""

from collections.abc import Iterator, Sequence

from google.transit import gtfs_realtime_pb2 as gtfs

from ats_protocol.snapshot import Restriction
from ats_services.following.state import FAILED_TRACK_CIRCUIT
from ats_services.gateways.gtfs.catalogue import FeedTrip
from ats_services.gateways.gtfs.forecast import HORIZON_MS
from ats_services.gateways.gtfs.realtime import descriptor, entity_id
from ats_services.gateways.gtfs.service import Service


def alerts(service: Service) -> Iterator[gtfs.FeedEntity]:
    for restriction in service.restrictions:
        yield gtfs.FeedEntity(
            id=f"restriction {restriction.id}", alert=_of_restriction(service, restriction)
        )
    names = (name for name in service.disrupted_trips() if name not in service.replanned)
    trips = {entity_id(service, trip): trip for trip in map(service.feed_trip, names)}
    for name, trip in trips.items():
        misses = not all(map(service.serves, trip.calls))
        if misses and not (trip.added and service.is_cancelled(trip)):
            yield gtfs.FeedEntity(id=f"trip {name}", alert=_of_missed_calls(service, trip))
    under_way = {train.trip for train in service.fleet.trains.values()}
    for name in sorted({*under_way, *service.to_begin(service.now_ms + HORIZON_MS)}):
        if name in service.added_trips:
            trip = service.feed_trip(name)
            yield gtfs.FeedEntity(id=f"added {trip.id}", alert=_of_added_trip(service, trip))


def _of_restriction(service: Service, restriction: Restriction) -> gtfs.Alert:
    catalogue, stations = service.catalogue, _stations_around(service, restriction)
    names = [catalogue.stations[each].name for each in stations]
    where = f"between {names[0]} and {names[-1]}" if len(names) > 1 else "on the line"
    direction = None if restriction.single_line else restriction.direction
    if direction in catalogue.directions and len(names) > 1:
        first, last = (0, -1) if direction == catalogue.directions[0] else (-1, 0)
        where = f"from {names[first]} to {names[last]}"
    until = "further notice"
    if restriction.ends_ms is not None:
        until = f"about {service.calendar.local(restriction.ends_ms):%H:%M}"
    if restriction.code_kmh:
        alert = _alert(
            f"Trains run slowly {where}",
            f"The limit is {restriction.code_kmh:g} km/h until {until}.",
        )
        alert.effect = alert.OTHER_EFFECT
    elif restriction.single_line:
        alert = _alert(f"Delays {where}", f"Both directions share one track until {until}.")
        alert.effect = alert.SIGNIFICANT_DELAYS
    elif restriction.id.startswith(FAILED_TRACK_CIRCUIT):
        alert = _alert(f"Delays {where}", f"A signalling fault holds trains until {until}.")
        alert.cause, alert.effect = alert.TECHNICAL_PROBLEM, alert.SIGNIFICANT_DELAYS
    else:
        alert = _alert(f"No trains {where}", f"The track is closed until {until}.")
        alert.effect = alert.NO_SERVICE
    if restriction.id in service.restricted_from_ms or restriction.ends_ms is not None:
        period = alert.active_period.add()
        if restriction.id in service.restricted_from_ms:
            period.start = (
                service.calendar.unix_ms(service.restricted_from_ms[restriction.id]) // 1000
            )
        if restriction.ends_ms is not None:
            period.end = service.unix_s(restriction.ends_ms)
    alert.informed_entity.extend(_informed(service, stations, direction))
    return alert


def _stations_around(service: Service, restriction: Restriction) -> Sequence[str]:
    """The nearest on each side, and all between."""
    if restriction.stations:
        return [each for each in restriction.stations if each in service.catalogue.stations]
    gaps = [stretch.gap for stretch in service.fleet.network.covered_by(restriction)]
    return [gap.low for gap in gaps] + [gap.high for gap in gaps[-1:]]


def _informed(
    service: Service, stations: Sequence[str], direction: str | None
) -> Iterator[gtfs.EntitySelector]:
    """The stops there, for each route that serves two of them. At worst, every route."""
    catalogue = service.catalogue
    platforms = [
        each
        for each in catalogue.platforms.values()
        if each.station in stations and direction in (None, each.direction)
    ]
    stops: dict[tuple[str, str | None], None] = {}
    for route in catalogue.routes:
        served = [each for each in platforms if route in catalogue.routes_at[each.id]]
        if len({each.station for each in served}) > 1:
            for each in served:
                stops |= {(route, stop): None for stop in catalogue.stops_at(each.id, each.station)}
    for route, stop in list(stops) or [(each, None) for each in catalogue.routes]:
        selector = gtfs.EntitySelector(route_id=route, stop_id=stop)
        if direction in catalogue.directions and not catalogue.imported:
            selector.direction_id = catalogue.directions.index(direction)
        yield selector


def _of_missed_calls(service: Service, trip: FeedTrip) -> gtfs.Alert:
    told, which = descriptor(service, trip), _trip_in_words(service, trip)
    if service.is_cancelled(trip):
        why = service.cancelled[trip.parts[0].id]
        alert = _alert(f"The {which} is cancelled", f"Cause: {why}." if why else "It will not run.")
        alert.informed_entity.add(route_id=trip.route, trip=told)
    else:
        missed = [call for call in trip.calls if not service.serves(call)]
        names = ", ".join(service.catalogue.stations[call.station].name for call in missed)
        alert = _alert(f"The {which} misses stops", f"It does not call at {names}.")
        for call in missed:
            alert.informed_entity.add(route_id=trip.route, trip=told, stop_id=call.stop)
    alert.effect = alert.NO_SERVICE
    return alert


def _of_added_trip(service: Service, trip: FeedTrip) -> gtfs.Alert:
    alert = _alert("An extra train runs", f"It is the {_trip_in_words(service, trip)}.")
    alert.effect = alert.ADDITIONAL_SERVICE
    alert.informed_entity.add(route_id=trip.route, trip=descriptor(service, trip))
    return alert


def _trip_in_words(service: Service, trip: FeedTrip) -> str:
    first = trip.calls[0]
    origin = service.catalogue.stations[first.station].name
    leaves = service.calendar.local(first.departure_ms)
    return f"{leaves:%H:%M} from {origin} to {service.catalogue.headsign(trip)}"


def _alert(header: str, description: str) -> gtfs.Alert:
    alert = gtfs.Alert()
    alert.header_text.translation.add(text=header, language="en")
    alert.description_text.translation.add(text=description, language="en")
    return alert
