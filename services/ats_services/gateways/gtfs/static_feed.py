"""The static GTFS feed of a plan. The same plan and date always give the same bytes."""

import csv
import datetime
import io
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ats_protocol.calendar import Calendar
from ats_protocol.plan import PublicRoute
from ats_services.gateways.gtfs.catalogue import Catalogue, FeedTrip
from ats_services.gateways.gtfs.line_map import LineMap

PUBLISHER, AGENCY, SERVICE = "ats-emulator", "ats", "daily"
NO_SITE = "https://example.com/"  # GTFS demands an address, and this one is reserved for examples
UNDATED_DAYS = 366  # for which a scenario with no date is published
MADE_UP = "The position is made up: the scenario gives none."
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

Calls = tuple[tuple[str, str], ...]  # each one's station and direction
Table = Iterable[Sequence[object]]  # its header, and then its rows


def seconds(time_ms: int) -> int:
    return (time_ms + 500) // 1000


def clock(time_ms: int) -> str:
    """GTFS has no time before a day begins."""
    minutes, second = divmod(max(seconds(time_ms), 0), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def static_feed(catalogue: Catalogue, calendar: Calendar, line_map: LineMap) -> bytes:
    repeats: dict[str, list[FeedTrip]] = defaultdict(list)
    for trip in catalogue.planned():
        repeats[trip.id].append(trip)
    trips = [each[0] for each in repeats.values()]
    shapes = {calls: f"shape-{n}" for n, calls in enumerate(dict.fromkeys(map(_calls, trips)), 1)}
    tables = {
        "agency": _agency(catalogue, calendar),
        "feed_info": _feed_info(catalogue, calendar),
        "calendar": _calendar(catalogue, calendar),
        "routes": _routes(catalogue),
        "stops": _stops(catalogue, trips, line_map),
        "trips": _trips(catalogue, trips, shapes),
        "stop_times": _stop_times(trips),
        "frequencies": _frequencies(repeats),
        "shapes": _shapes(shapes, line_map),
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.comment = PUBLISHER.encode()
        for name, table in tables.items():
            if len(rows := list(table)) > 1:
                text = io.StringIO()
                csv.writer(text).writerows(rows)
                member = zipfile.ZipInfo(f"{name}.txt")
                member.external_attr = 0o644 << 16
                archive.writestr(member, text.getvalue(), zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def is_our_own(path: Path) -> bool:
    """Whether a file is an earlier export, and so can be made again."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment == PUBLISHER.encode()
    except (OSError, zipfile.BadZipFile):
        return False


def _calls(trip: FeedTrip) -> Calls:
    return tuple((call.station, call.direction) for call in trip.calls)


def _name(text: str) -> str:
    """On one line, and as nothing that a spreadsheet would take for a formula."""
    flat = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    return f"'{flat}" if flat.startswith(("=", "+", "-", "@")) else flat


def _dates(catalogue: Catalogue, calendar: Calendar) -> list[str]:
    plan, first = catalogue.plan, calendar.first_date
    last = calendar.date(plan.days - 1)
    if not plan.service_date:  # it runs on whatever day it is started
        first, last = first - datetime.timedelta(1), last + datetime.timedelta(UNDATED_DAYS)
    return [f"{each:%Y%m%d}" for each in (first, last)]


def _agency(catalogue: Catalogue, calendar: Calendar) -> Table:
    yield "agency_id", "agency_name", "agency_url", "agency_timezone"
    yield AGENCY, _name(catalogue.plan.name) or catalogue.plan.line, NO_SITE, calendar.zone.key


def _feed_info(catalogue: Catalogue, calendar: Calendar) -> Table:
    publisher = ("feed_publisher_name", "feed_publisher_url", "feed_contact_url", "feed_lang")
    yield *publisher, "feed_start_date", "feed_end_date", "feed_version"
    yield PUBLISHER, NO_SITE, NO_SITE, "en", *_dates(catalogue, calendar), catalogue.plan.line


def _calendar(catalogue: Catalogue, calendar: Calendar) -> Table:
    yield "service_id", *WEEKDAYS, "start_date", "end_date"
    yield SERVICE, *[1] * len(WEEKDAYS), *_dates(catalogue, calendar)


def _routes(catalogue: Catalogue) -> Table:
    names = ("route_short_name", "route_long_name")
    yield "route_id", "agency_id", *names, "route_type", "route_color", "route_text_color"
    for route_id, route in catalogue.routes.items():
        colours = ((each or "").removeprefix("#") for each in (route.colour, route.text_colour))
        yield route_id, AGENCY, *_route_names(route), route.route_type, *colours


def _route_names(route: PublicRoute) -> tuple[str, str]:
    short, long = _name(route.short_name or ""), _name(route.name) or route.id
    return short, "" if long == short else long


def _stops(catalogue: Catalogue, trips: Sequence[FeedTrip], line_map: LineMap) -> Table:
    """Every platform has a stop, since an added trip may call where no planned one does."""
    place = ("stop_name", "stop_desc", "stop_lat", "stop_lon")
    yield "stop_id", *place, "location_type", "parent_station"
    station_of = {call.stop: call.station for trip in trips for call in trip.calls}
    for platform in catalogue.plan.platforms:
        station_of.setdefault(catalogue.stop_at(platform.id, platform.station), platform.station)
    parents = set()
    for stop, station_id in station_of.items():
        station = catalogue.stations[station_id]
        lat, lon = line_map.points[station_id]
        note = MADE_UP if station.lat is None else ""
        where = (_name(station.name) or station_id, note, f"{lat:.6f}", f"{lon:.6f}")
        parent = station.source_id or station_id
        if parent in station_of:  # a stop has taken the id, so the station is no more than that
            parent = ""
        elif parent not in parents:
            parents.add(parent)
            yield parent, *where, 1, ""
        yield stop, *where, 0, parent


def _trips(catalogue: Catalogue, trips: Sequence[FeedTrip], shapes: dict[Calls, str]) -> Table:
    yield (
        "route_id",
        "service_id",
        "trip_id",
        "trip_headsign",
        "direction_id",
        "block_id",
        "shape_id",
    )
    for trip in trips:
        train = trip.parts[0].train
        one_train = trip.repeat_ms is None and all(part.train == train for part in trip.parts)
        yield (
            trip.route,
            SERVICE,
            trip.id,
            _name(catalogue.headsign(trip)),
            catalogue.direction_id(trip),
            catalogue.train_name(train) if one_train else "",
            shapes[_calls(trip)],
        )


def _stop_times(trips: Sequence[FeedTrip]) -> Table:
    """A trip ends as it arrives, so that it never overlaps its train's next."""
    yield "trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence", "timepoint"
    for trip in trips:
        for call in trip.calls:
            departure_ms = call.arrival_ms if call is trip.calls[-1] else call.departure_ms
            yield trip.id, clock(call.arrival_ms), clock(departure_ms), call.stop, call.sequence, 1


def _frequencies(repeats: dict[str, list[FeedTrip]]) -> Table:
    """Not as exact times: each repeat has the first one's times, which an import may have moved."""
    yield "trip_id", "start_time", "end_time", "headway_secs", "exact_times"
    for trip_id, trips in repeats.items():
        starts_s = sorted(seconds(each.repeat_ms) for each in trips if each.repeat_ms is not None)
        for first_s, last_s, headway_s in _even_runs(starts_s):
            yield trip_id, clock(1000 * first_s), clock(1000 * (last_s + 1)), headway_s, 0


def _even_runs(starts_s: Sequence[int]) -> Iterator[tuple[int, int, int]]:
    """The first and last of each run of starts at one interval, and that interval."""
    first = 0
    while first < len(starts_s):
        last = min(first + 1, len(starts_s) - 1)
        headway_s = starts_s[last] - starts_s[first]
        while last + 1 < len(starts_s) and starts_s[last + 1] - starts_s[last] == headway_s:
            last += 1
        yield starts_s[first], starts_s[last], headway_s or 3600
        first = last + 1


def _shapes(shapes: dict[Calls, str], line_map: LineMap) -> Table:
    yield "shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"
    for calls, shape_id in shapes.items():
        for n, (lat, lon) in enumerate(line_map.course(calls), 1):
            yield shape_id, f"{lat:.6f}", f"{lon:.6f}", n
