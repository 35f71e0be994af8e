"""A route's trips on one date, as the feed gives them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice, pairwise

from ats_protocol.message import abridged
from ats_simulator.gtfs.feed import Feed, FeedError, parsed
from ats_simulator.gtfs.findings import Findings
from ats_simulator.gtfs.routes import Route, read_routes
from ats_simulator.gtfs.service_days import ServiceDays
from ats_simulator.gtfs.text import counted
from ats_simulator.scenario.fields import DAY_S
from ats_simulator.scenario.model import MAX_STOPS, MAX_TRIPS
from ats_simulator.tables.numbers import Numbers
from ats_simulator.tables.reader import CsvFile, Row
from ats_simulator.tables.times import Times

NUMBER_ADVICE = "write numbers with a decimal point and no mark between the thousands"

RowsOf = Callable[[CsvFile], list[Row]]  # those of the trips that run


@dataclass(frozen=True, slots=True)
class FeedStop:
    """Both times are given, or neither."""

    place: str  # a stop_id, and later the station that it belongs to
    arrival_s: int | None
    departure_s: int | None
    distance: float | None  # in the feed's own unit


@dataclass(frozen=True)
class FeedTrip:
    id: str
    direction_id: str
    stops: tuple[FeedStop, ...]
    offsets_s: tuple[int, ...] = (0,)  # a departure for each, that much later than the times

    @property
    def places(self) -> tuple[str, ...]:
        return tuple(stop.place for stop in self.stops)


def read_trips(feed: Feed, route: Route, day: date | None, findings: Findings) -> list[FeedTrip]:
    directions = _running(feed, route, day, findings)
    if len(directions) > MAX_TRIPS:
        raise _too_many(MAX_TRIPS, "trips")
    ids = frozenset(directions)
    all_ids = {trip_id for _, (trip_id,) in feed.table("trips.txt", "trip_id").rows()}

    def rows_of(file: CsvFile) -> list[Row]:
        rows = list(islice(file.rows(ids), MAX_STOPS + 1))
        if len(rows) > MAX_STOPS:
            raise _too_many(MAX_STOPS, "stop times")
        findings.note_strays(file, all_ids, "trips.txt")
        return rows

    starts_s, stops_of = _read_frequencies(feed, rows_of), _read_stop_times(feed, rows_of)
    trips, wrapped = [], 0
    for trip_id, direction_id in directions.items():
        given = stops_of.get(trip_id, [])
        stops = _past_midnight(given)
        if fault := _fault(stops):
            findings.leave_out(trip_id, len(starts_s.get(trip_id, [0])), fault)
            continue
        wrapped += stops != given
        first_s = stops[0].departure_s or 0
        offsets_s = tuple(sorted(each - first_s for each in starts_s.get(trip_id, [first_s])))
        trips.append(FeedTrip(trip_id, direction_id, tuple(stops), offsets_s))
    if wrapped:
        findings.adjusted.append(
            f"{counted(wrapped, 'trip')} went back to 00:00 at midnight, and now run on past 24:00"
        )
    check_size(trips)
    return trips


def check_size(trips: list[FeedTrip]) -> None:
    if sum(len(trip.offsets_s) for trip in trips) > MAX_TRIPS:
        raise _too_many(MAX_TRIPS, "trips")
    if sum(len(trip.offsets_s) * len(trip.stops) for trip in trips) > MAX_STOPS:
        raise _too_many(MAX_STOPS, "stop times")


def _too_many(limit: int, what: str) -> FeedError:
    return FeedError(f"a scenario may have at most {limit:,} {what}, and the route has more")


def _running(feed: Feed, route: Route, day: date | None, findings: Findings) -> dict[str, str]:
    """The direction_id of each trip that runs."""
    file = feed.table("trips.txt", "route_id service_id trip_id", "direction_id")
    rows = [cells[1:] for _, cells in file.rows(frozenset([route.id]))]
    name = f"route {abridged(route.id)}"
    if not rows:
        raise FeedError(f"{name} has no trips in the feed")
    days = ServiceDays(feed, frozenset(service for service, _, _ in rows))
    if day is None:
        raise FeedError(f"--date is needed for {name}; {days.describe()}")
    findings.note_strays(file, {each.id for each in read_routes(feed)}, "routes.txt")
    for service, trip, _ in rows:
        if service not in days.known:
            findings.leave_out(trip, 1, "a service_id that is in no calendar")
    services = days.running_on(day)
    if not services:
        raise FeedError(f"{name} has no service on {day}; {days.describe(day)}")
    return {
        trip: direction.removesuffix(".0")
        for service, trip, direction in rows
        if service in services
    }


def _read_frequencies(feed: Feed, rows_of: RowsOf) -> dict[str, set[int]]:
    """No trip starts at end_time, which belongs to the next period."""
    if not feed.has("frequencies.txt"):
        return {}
    file = feed.table("frequencies.txt", "trip_id start_time end_time headway_secs")
    rows = rows_of(file)
    times = Times(cell for _, cells in rows for cell in cells[1:3])
    numbers = Numbers((cells[3] for _, cells in rows), file.separator, NUMBER_ADVICE)
    starts_s: dict[str, set[int]] = {}
    count = 0
    for line, (trip_id, start, end, headway) in rows:
        start_s = parsed(file, line, "start_time", times.read_s, start)
        end_s = parsed(file, line, "end_time", times.read_s, end)
        headway_s = parsed(file, line, "headway_secs", numbers.read, headway)
        if headway_s < 1 or not headway_s.is_integer():
            problem = f"found {abridged(headway)}; it should be a whole number of seconds, above 0"
            raise file.error(problem, line, "headway_secs")
        if end_s < start_s:
            problem = f"{end} is before {start}; after midnight, write 24:30:00 for 00:30:00"
            raise file.error(problem, line, "end_time")
        period_s = range(start_s, max(end_s, start_s + 1), int(headway_s))
        count += len(period_s)
        if count > MAX_TRIPS:
            raise _too_many(MAX_TRIPS, "trips")
        starts_s.setdefault(trip_id, set()).update(period_s)
    return starts_s


def _read_stop_times(feed: Feed, rows_of: RowsOf) -> dict[str, list[FeedStop]]:
    file = feed.table(
        "stop_times.txt",
        "trip_id stop_id stop_sequence arrival_time departure_time",
        "shape_dist_traveled",
    )
    trips: dict[str, dict[float, FeedStop]] = {}
    for line, trip_id, sequence, stop in _stops(file, rows_of(file)):
        if trips.setdefault(trip_id, {}).setdefault(sequence, stop) != stop:
            problem = f"trip {abridged(trip_id)} has two different stops numbered {sequence:g}"
            raise file.error(problem, line, "stop_sequence")
    return {trip_id: [stops[n] for n in sorted(stops)] for trip_id, stops in trips.items()}


def _stops(file: CsvFile, rows: list[Row]) -> Iterable[tuple[int, str, float, FeedStop]]:
    times = Times(cell for _, cells in rows for cell in cells[3:5])
    numbers = Numbers((cells[5] for _, cells in rows), file.separator, NUMBER_ADVICE)
    for line, (trip_id, stop_id, sequence, arrival, departure, distance) in rows:
        arrival_s = parsed(file, line, "arrival_time", times.read_s, arrival) if arrival else None
        departure_s = (
            parsed(file, line, "departure_time", times.read_s, departure)
            if departure
            else arrival_s
        )
        stop = FeedStop(
            stop_id,
            departure_s if arrival_s is None else arrival_s,
            departure_s,
            parsed(file, line, "shape_dist_traveled", numbers.read, distance) if distance else None,
        )
        yield line, trip_id, parsed(file, line, "stop_sequence", numbers.read, sequence), stop


def _past_midnight(stops: list[FeedStop]) -> list[FeedStop]:
    """A time more than half a day before the trip's first is on the next day."""
    if not stops or (first_s := stops[0].arrival_s) is None or first_s <= DAY_S // 2:
        return stops
    early_s = first_s - DAY_S // 2

    def unwrapped_s(time_s: int | None) -> int | None:
        return time_s + DAY_S if time_s is not None and time_s < early_s else time_s

    return [
        replace(
            stop, arrival_s=unwrapped_s(stop.arrival_s), departure_s=unwrapped_s(stop.departure_s)
        )
        for stop in stops
    ]


def _fault(stops: list[FeedStop]) -> str | None:
    if len(stops) < 2:
        return "fewer than two stops in stop_times.txt"
    if not all(stop.place for stop in stops):
        return "a stop with no stop_id"
    if stops[0].departure_s is None or stops[-1].arrival_s is None:
        return "no time at the first or the last stop"
    times_s = [at for stop in stops for at in (stop.arrival_s, stop.departure_s) if at is not None]
    if any(later < earlier for earlier, later in pairwise(times_s)):
        return "times that run backwards"
    return None
