"""Trip updates and vehicle positions, as GTFS-Realtime entities."""

from collections.abc import Iterator, Mapping
from itertools import islice

from google.transit import gtfs_realtime_pb2 as gtfs

from ats_protocol.predictions import Prediction
from ats_services.following.fleet import Train
from ats_services.gateways.gtfs.catalogue import FeedCall, FeedTrip, Visit
from ats_services.gateways.gtfs.forecast import Forecast, Times
from ats_services.gateways.gtfs.service import Service
from ats_services.gateways.gtfs.static_feed import clock, seconds

Update = gtfs.TripUpdate.StopTimeUpdate
# How full a train is, by the greatest share of its capacity that each word covers.
OCCUPANCY = (
    (0.02, gtfs.VehiclePosition.EMPTY),
    (0.2, gtfs.VehiclePosition.MANY_SEATS_AVAILABLE),
    (0.35, gtfs.VehiclePosition.FEW_SEATS_AVAILABLE),
    (0.8, gtfs.VehiclePosition.STANDING_ROOM_ONLY),
    (0.99, gtfs.VehiclePosition.CRUSHED_STANDING_ROOM_ONLY),
)


def entity_id(service: Service, trip: FeedTrip) -> str:
    start = "" if trip.repeat_ms is None else f" {clock(trip.repeat_ms)}"
    return f"{trip.id} {service.calendar.date(trip.day):%Y%m%d}{start}"


def descriptor(service: Service, trip: FeedTrip) -> gtfs.TripDescriptor:
    """A trip that repeats has no relationship: the right one depends on its feed's exact_times."""
    told = gtfs.TripDescriptor(
        trip_id=trip.id, route_id=trip.route, start_date=f"{service.calendar.date(trip.day):%Y%m%d}"
    )
    if not trip.imported and not (trip.added and service.catalogue.imported):
        told.direction_id = service.catalogue.direction_id(trip)
    if trip.repeat_ms is not None:
        told.start_time = clock(trip.repeat_ms)
    elif trip.added:
        origin_ms = service.calendar.origin_ms(trip.day)
        told.start_time = clock(service.calendar.unix_ms(trip.calls[0].departure_ms) - origin_ms)
        told.schedule_relationship = told.ADDED
    else:
        told.schedule_relationship = told.CANCELED if service.is_cancelled(trip) else told.SCHEDULED
    return told


def trip_updates(
    service: Service, predictions: Mapping[str, Prediction]
) -> Iterator[gtfs.FeedEntity]:
    forecast = Forecast(service, predictions)
    working = {entity_id(service, trip): train for train, trip, _ in _in_service(service)}
    names = [*forecast.trips, *service.disrupted_trips()]
    trips = [trip for name in names for trip in service.feed_trips(name)]
    trips += [trip for _, trip, _ in _in_service(service)]
    for name, trip in {entity_id(service, trip): trip for trip in trips}.items():
        update = gtfs.TripUpdate(trip=descriptor(service, trip), timestamp=service.now_s)
        if update.trip.schedule_relationship != update.trip.CANCELED:
            update.stop_time_update.extend(_stop_updates(service, trip, forecast))
            if not update.stop_time_update or (trip.added and service.is_cancelled(trip)):
                continue
        if name in working:
            update.vehicle.CopyFrom(_vehicle(service, working[name]))
        yield gtfs.FeedEntity(id=name, trip_update=update)


def vehicle_positions(service: Service) -> Iterator[gtfs.FeedEntity]:
    for train, trip, place in _in_service(service):
        call = trip.calls[place]
        vehicle = gtfs.VehiclePosition(
            trip=descriptor(service, trip),
            vehicle=_vehicle(service, train),
            current_stop_sequence=call.sequence,
            stop_id=call.stop,
            current_status="STOPPED_AT" if train.berthed else "IN_TRANSIT_TO",
            timestamp=service.now_s,
        )
        where = service.fleet.place(train, service.now_ms)
        (lat, lon), bearing = service.line_map.locate(where, service.fleet.direction(train))
        vehicle.position.CopyFrom(gtfs.Position(latitude=lat, longitude=lon, bearing=bearing))
        if train.speed_mps is not None:
            vehicle.position.speed = train.speed_mps
        if train.on_board is not None and service.plan.capacity:
            share = train.on_board / service.plan.capacity
            vehicle.occupancy_percentage = max(round(100 * share), 0)
            vehicle.occupancy_status = next(
                (word for most, word in OCCUPANCY if share <= most), vehicle.FULL
            )
        yield gtfs.FeedEntity(id=train.id, vehicle=vehicle)


def _in_service(service: Service) -> Iterator[tuple[Train, FeedTrip, int]]:
    """Each train, with its trip and the place in it of its present or next call.

    On its way to the stop where it runs on into its next trip, a train is still on the one before.
    """
    for train in service.in_service:
        visit, came_from = Visit(train.trip, train.index), service.schedule.trip(train.trip).follows
        names = filter(None, (None if train.berthed else came_from, train.trip))
        yield from islice(
            (
                (train, trip, place)
                for name in names
                for trip in service.feed_trips(name)
                for place, call in enumerate(trip.calls)
                if visit in (call.arrives, call.leaves) and not service.is_cancelled(trip)
            ),
            1,
        )


def _vehicle(service: Service, train: Train) -> gtfs.VehicleDescriptor:
    return gtfs.VehicleDescriptor(id=train.id, label=service.catalogue.train_name(train.id))


def _stop_updates(service: Service, trip: FeedTrip, forecast: Forecast) -> Iterator[Update]:
    """A stop that is over is kept while the timetable would have it still to come."""
    for call in trip.calls:
        update = Update(stop_sequence=call.sequence, stop_id=call.stop)
        arrives, leaves = (
            forecast.times.get(visit) or _made(service, visit)
            for visit in (call.arrives, call.leaves)
        )
        if not service.serves(call):
            update.schedule_relationship = update.SKIPPED
        elif not (first := arrives or leaves) or not (last := leaves or arrives):
            continue
        elif call.leaves not in forecast.times and call.departure_ms <= service.now_ms:
            if call.arrives not in forecast.times:
                continue
            _put_times(update, service, trip, call, first)
        elif not last.known:
            update.schedule_relationship = update.NO_DATA
        else:
            departure_ms = max(first.arrival_ms, last.departure_ms)
            _put_times(update, service, trip, call, Times(first.arrival_ms, departure_ms))
        yield update


def _made(service: Service, visit: Visit) -> Times | None:
    return Times(*service.made[visit]) if visit in service.made else None


def _put_times(
    update: Update, service: Service, trip: FeedTrip, call: FeedCall, times: Times
) -> None:
    """A delay is given only where the static feed's times are sure to be the plan's."""
    arrival, departure = (
        (times.arrival_ms, call.arrival_ms),
        (times.departure_ms, call.departure_ms),
    )
    if call is trip.calls[-1]:  # a trip ends as it arrives
        departure = arrival
    for event, (time_ms, planned_ms) in ((update.arrival, arrival), (update.departure, departure)):
        event.time = service.unix_s(time_ms)
        if not (trip.imported or trip.added):
            origin_s = service.calendar.origin_ms(trip.day) // 1000
            event.delay = event.time - origin_s - max(seconds(planned_ms) - 86_400 * trip.day, 0)
    if trip.repeat_ms is None:
        update.schedule_relationship = update.SCHEDULED
