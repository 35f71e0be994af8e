"""The routes' trips on one date, as the feed gives them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple

from ats_protocol.message import abridged
from ats_simulator.importers.gtfs.feed import Feed, too_many
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.route_calendar import RouteCalendar
from ats_simulator.importers.gtfs.routes import read_routes
from ats_simulator.importers.gtfs.text import counted
from ats_simulator.scenario.fields import DAY_S
from ats_simulator.scenario.model import MAX_STOPS, MAX_TRIPS
from ats_simulator.scenario.tables.numbers import Numbers
from ats_simulator.scenario.tables.reader import CsvFile, Row
from ats_simulator.scenario.tables.times import Times

NUMBER_ADVICE = "write numbers with a decimal point and no mark between the thousands"
NO_SERVICE = ("1", "1.0")  # as a pickup_type or a drop_off_type

RowsOf = Callable[[CsvFile], list[Row]]  # those of the trips that run


class FeedStop(NamedTuple):
    """Both times are given, or neither."""

    place: str  # a stop_id, and later the station that it belongs to
    arrival_s: int | None
    departure_s: int | None
    distance: float | None  # in the feed's own unit
    stop_id: str
    sequence: float
    passes: bool  # nobody may get on or off


@dataclass(frozen=True)
class FeedTrip:
    id: str
    route: str
    direction_id: str
    block: str
    shape: str
    stops: tuple[FeedStop, ...]
    offsets_s: tuple[int, ...]  # a departure for each, that much later than the times
    repeats_from_s: int | None  # if frequencies.txt repeats it, the start that its times have

    @property
    def departures(self) -> int:
        return len(self.offsets_s)

    @cached_property
    def places(self) -> tuple[str, ...]:
        return tuple(stop.place for stop in self.stops)


def read_trips(
    feed: Feed, calendar: RouteCalendar, day: date, findings: Findings
) -> list[FeedTrip]:
    listed = calendar.running_on(day, findings)
    if len(listed) > MAX_TRIPS:
        raise too_many("trips", MAX_TRIPS)
    ids, all_ids, all_services = frozenset(listed), set(), set()
    for _, (trip_id, service_id) in feed.table("trips.txt", "trip_id service_id").rows():
        all_ids.add(trip_id)
        all_services.add(service_id)
    findings.note_strays(calendar.file, {each.id for each in read_routes(feed)}, "routes.txt")
    for file in calendar.days.files:
        findings.note_strays(file, all_services, "trips.txt")

    def rows_of(file: CsvFile) -> list[Row]:
        rows = list(islice(file.rows(ids), MAX_STOPS + 1))
        if len(rows) > MAX_STOPS:
            raise too_many("stop times", MAX_STOPS)
        findings.note_strays(file, all_ids, "trips.txt")
        return rows

    starts_s, stops_of = _read_frequencies(feed, rows_of), _read_stop_times(feed, rows_of)
    trips, wrapped = [], 0
    for trip_id, row in listed.items():
        given = stops_of.get(trip_id, [])
        stops = _past_midnight(given)
        if fault := _fault(stops):
            findings.leave_out(trip_id, len(starts_s.get(trip_id, [0])), fault)
            continue
        if stops != given:
            wrapped += 1
        first_s = stops[0].departure_s or 0
        offsets_s = tuple(sorted(each - first_s for each in starts_s.get(trip_id, [first_s])))
        if not offsets_s:
            findings.ignored.append(
                f"trip {abridged(trip_id)}, whose periods all end as they start"
            )
            continue
        trips.append(
            FeedTrip(
                trip_id,
                route=row.route_id,
                direction_id=row.direction_id.removesuffix(".0"),
                block="" if trip_id in starts_s else row.block_id,
                shape=row.shape_id,
                stops=tuple(stops),
                offsets_s=offsets_s,
                repeats_from_s=first_s if trip_id in starts_s else None,
            )
        )
    if wrapped:
        findings.adjusted.append(
            f"{counted(wrapped, 'trip')} went back to 00:00 at midnight, and now run on past 24:00"
        )
    check_size(trips)
    return trips


def check_size(trips: list[FeedTrip]) -> None:
    if sum(trip.departures for trip in trips) > MAX_TRIPS:
        raise too_many("trips", MAX_TRIPS)
    if sum(trip.departures * len(trip.stops) for trip in trips) > MAX_STOPS:
        raise too_many("stop times", MAX_STOPS)


def _read_frequencies(feed: Feed, rows_of: RowsOf) -> dict[str, set[int]]:
    """No trip starts at end_time, which belongs to the next period."""
    if not feed.has("frequencies.txt"):
        return {}
    file = feed.table("frequencies.txt", "trip_id start_time end_time headway_secs")
    rows = rows_of(file)
    times = Times(cell for _, cells in rows for cell in cells[1:3])
    numbers = Numbers(
        (cells[3] for _, cells in rows), separator=file.separator, advice=NUMBER_ADVICE
    )
    starts_s: dict[str, set[int]] = {}
    count = 0
    for line, (trip_id, start, end, headway) in rows:
        start_s = file.parse(times.read_s, start, line, "start_time")
        end_s = file.parse(times.read_s, end, line, "end_time")
        headway_s = file.parse(numbers.read, headway, line, "headway_secs")
        if headway_s < 1 or not headway_s.is_integer():
            problem = f"found {abridged(headway)}; it should be a whole number of seconds, above 0"
            raise file.error(problem, line, "headway_secs")
        if end_s < start_s:
            problem = f"{end} is before {start}; after midnight, write 24:30:00 for 00:30:00"
            raise file.error(problem, line, "end_time")
        period_s = range(start_s, end_s, int(headway_s))
        count += len(period_s)
        if count > MAX_TRIPS:
            raise too_many("trips", MAX_TRIPS)
        starts_s.setdefault(trip_id, set()).update(period_s)
    return starts_s


def _read_stop_times(feed: Feed, rows_of: RowsOf) -> dict[str, list[FeedStop]]:
    file = feed.table(
        "stop_times.txt",
        "trip_id stop_id stop_sequence arrival_time departure_time",
        "shape_dist_traveled pickup_type drop_off_type",
    )
    trips: dict[str, dict[float, FeedStop]] = {}
    for line, trip_id, stop in _stops(file, rows_of(file)):
        if trips.setdefault(trip_id, {}).setdefault(stop.sequence, stop) != stop:
            problem = f"trip {abridged(trip_id)} has two different stops numbered {stop.sequence:g}"
            raise file.error(problem, line, "stop_sequence")
    return {trip_id: [stops[n] for n in sorted(stops)] for trip_id, stops in trips.items()}


def _stops(file: CsvFile, rows: list[Row]) -> Iterable[tuple[int, str, FeedStop]]:
    times = Times(cell for _, cells in rows for cell in cells[3:5])
    numbers = Numbers(
        (cells[5] for _, cells in rows), separator=file.separator, advice=NUMBER_ADVICE
    )
    for line, (trip_id, stop_id, sequence, arrival, departure, distance, *service) in rows:
        arrival_s = departure_s = along = None
        if arrival:
            arrival_s = departure_s = file.parse(times.read_s, arrival, line, "arrival_time")
        if departure:
            departure_s = file.parse(times.read_s, departure, line, "departure_time")
        if distance:
            along = file.parse(numbers.read, distance, line, "shape_dist_traveled")
        stop = FeedStop(
            place=stop_id,
            arrival_s=departure_s if arrival_s is None else arrival_s,
            departure_s=departure_s,
            distance=along,
            stop_id=stop_id,
            sequence=file.parse(numbers.read, sequence, line, "stop_sequence"),
            passes=all(each in NO_SERVICE for each in service),
        )
        yield line, trip_id, stop


def _past_midnight(stops: list[FeedStop]) -> list[FeedStop]:
    """A time more than half a day before the trip's first is on the next day."""
    if not stops or (first_s := stops[0].arrival_s) is None or first_s <= DAY_S // 2:
        return stops
    early_s = first_s - DAY_S // 2

    def unwrapped_s(time_s: int | None) -> int | None:
        return time_s + DAY_S if time_s is not None and time_s < early_s else time_s

    return [
        stop._replace(
            arrival_s=unwrapped_s(stop.arrival_s), departure_s=unwrapped_s(stop.departure_s)
        )
        for stop in stops
    ]


def _fault(stops: list[FeedStop]) -> str | None:
    if len(stops) < 2:
        return "fewer than two stops in stop_times.txt"
    if sum(not stop.passes for stop in stops) < 2:
        return "fewer than two stops that pick up or drop off"
    if not all(stop.place for stop in stops):
        return "a stop with no stop_id"
    if stops[0].departure_s is None or stops[-1].arrival_s is None:
        return "no time at the first or the last stop"
    times_s = [at for stop in stops for at in (stop.arrival_s, stop.departure_s) if at is not None]
    if any(later < earlier for earlier, later in pairwise(times_s)):
        return "times that run backwards"
    return None
