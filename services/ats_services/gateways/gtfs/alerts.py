"""Closures, speed restrictions, and trips that are cancelled, added or miss stops, as alerts."""

from collections.abc import Iterator, Sequence

from google.transit import gtfs_realtime_pb2 as gtfs

from ats_protocol.snapshot import Restriction
from ats_services.gateways.gtfs.catalogue import FeedTrip
from ats_services.gateways.gtfs.forecast import HORIZON_MS
from ats_services.gateways.gtfs.realtime import descriptor, entity_id
from ats_services.gateways.gtfs.service import Service

FAILED_TRACK_CIRCUIT = "fault:"  # how the id of such a restriction starts


def alerts(service: Service) -> Iterator[gtfs.FeedEntity]:
    for work in service.restrictions:
        yield gtfs.FeedEntity(id=f"restriction {work.id}", alert=_of_work(service, work))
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


def _of_work(service: Service, work: Restriction) -> gtfs.Alert:
    catalogue, stations = service.catalogue, _stations_by(service, work)
    names = [catalogue.stations[each].name for each in stations]
    where = f"between {names[0]} and {names[-1]}" if len(names) > 1 else "on the line"
    direction = None if work.single_line else work.direction
    if direction in catalogue.directions and len(names) > 1:
        first, last = (0, -1) if direction == catalogue.directions[0] else (-1, 0)
        where = f"from {names[first]} to {names[last]}"
    until = "further notice"
    if work.ends_ms is not None:
        until = f"about {service.calendar.local(work.ends_ms):%H:%M}"
    if work.code_kmh:
        alert = _alert(
            f"Trains run slowly {where}", f"The limit is {work.code_kmh:g} km/h until {until}."
        )
        alert.effect = alert.OTHER_EFFECT
    elif work.single_line:
        alert = _alert(f"Delays {where}", f"Both directions share one track until {until}.")
        alert.effect = alert.SIGNIFICANT_DELAYS
    elif work.id.startswith(FAILED_TRACK_CIRCUIT):
        alert = _alert(f"Delays {where}", f"A signalling fault holds trains until {until}.")
        alert.cause, alert.effect = alert.TECHNICAL_PROBLEM, alert.SIGNIFICANT_DELAYS
    else:
        alert = _alert(f"No trains {where}", f"The track is closed until {until}.")
        alert.effect = alert.NO_SERVICE
    if work.id in service.restricted_from_ms or work.ends_ms is not None:
        period = alert.active_period.add()
        if work.id in service.restricted_from_ms:
            period.start = service.calendar.unix_ms(service.restricted_from_ms[work.id]) // 1000
        if work.ends_ms is not None:
            period.end = service.unix_s(work.ends_ms)
    alert.informed_entity.extend(_informed(service, stations, direction))
    return alert


def _stations_by(service: Service, work: Restriction) -> Sequence[str]:
    """The nearest on each side, and all between."""
    if work.stations:
        return [each for each in work.stations if each in service.catalogue.stations]
    gaps = [stretch.gap for stretch in service.fleet.network.covered_by(work)]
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
        for each in served if len({each.station for each in served}) > 1 else ():
            stops |= {(route, stop): None for stop in catalogue.stops_at(each.id, each.station)}
    for route, stop in list(stops) or [(each, None) for each in catalogue.routes]:
        selector = gtfs.EntitySelector(route_id=route, stop_id=stop)
        if direction in catalogue.directions and not catalogue.imported:
            selector.direction_id = catalogue.directions.index(direction)
        yield selector


def _of_missed_calls(service: Service, trip: FeedTrip) -> gtfs.Alert:
    told, which = descriptor(service, trip), _called(service, trip)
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
    alert = _alert("An extra train runs", f"It is the {_called(service, trip)}.")
    alert.effect = alert.ADDITIONAL_SERVICE
    alert.informed_entity.add(route_id=trip.route, trip=descriptor(service, trip))
    return alert


def _called(service: Service, trip: FeedTrip) -> str:
    first = trip.calls[0]
    origin = service.catalogue.stations[first.station].name
    leaves = service.calendar.local(first.departure_ms)
    return f"{leaves:%H:%M} from {origin} to {service.catalogue.headsign(trip)}"


def _alert(header: str, description: str) -> gtfs.Alert:
    alert = gtfs.Alert()
    alert.header_text.translation.add(text=header, language="en")
    alert.description_text.translation.add(text=description, language="en")
    return alert
