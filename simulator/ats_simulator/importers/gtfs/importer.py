"""The steps of an import."""

from datetime import date
from itertools import count
from statistics import fmean

from ats_simulator.importers.gtfs.distances import positions_m
from ats_simulator.importers.gtfs.doubling_back import one_way
from ats_simulator.importers.gtfs.feed import Feed, FeedError
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.fitting import Fitting
from ats_simulator.importers.gtfs.imported_line import DIRECTIONS, ImportedLine
from ats_simulator.importers.gtfs.layout import lay_out
from ats_simulator.importers.gtfs.route_calendar import RouteCalendar
from ats_simulator.importers.gtfs.routes import Route
from ats_simulator.importers.gtfs.stations import at_stations
from ats_simulator.importers.gtfs.text import as_id, counted, one_line, unique_ids
from ats_simulator.importers.gtfs.train_choice import choose_equipment
from ats_simulator.importers.gtfs.trips import check_size, read_trips
from ats_simulator.importers.gtfs.workings import Working, workings_of
from ats_simulator.scenario.tables.times import MAX_HOURS
from ats_simulator.scenario.track_checks import MAX_LINE_M


def import_route(feed: Feed, route: Route, day: date | None) -> ImportedLine:
    """With no date, the error names the dates that there are."""
    findings, calendar = Findings(), RouteCalendar(feed, route)
    if day is None:
        raise FeedError(f"--date is needed for {calendar.name}; {calendar.days.describe()}")
    trips, places = at_stations(feed, read_trips(feed, calendar, day, findings), findings)
    findings.assumed += feed.encoding_guesses
    findings.ignored += [f"{name}, which is empty" for name in feed.empty_files]
    trips = one_way(trips, places, findings)
    if not trips:
        raise _no_trip_left(day, findings)
    check_size(trips)
    layout, placed = lay_out(trips, places, findings)
    along_m = positions_m(layout, [trip for trip, _ in placed], places, findings)
    if along_m[-1] > MAX_LINE_M:
        raise FeedError(
            f"a line may be at most {MAX_LINE_M // 1000:,} km long, and the route is "
            f"{along_m[-1] // 1000:,} km; check its coordinates in stops.txt"
        )
    workings = workings_of(
        placed, positions_m=along_m, station_count=len(layout.stations), findings=findings
    )
    equipment, runs_s = choose_equipment(workings)
    fitting = Fitting(workings, equipment, runs_s)
    if max(trip.visits[-1].departure_s for trip in fitting.trips) >= 3600 * (MAX_HOURS + 1):
        raise FeedError(f"the route's trains would run on past {MAX_HOURS}:59:59, the latest time")
    line = ImportedLine(
        feed_name=one_line(feed.path.resolve().name),
        route=route,
        day=day,
        station_ids=unique_ids((places[each].id for each in layout.stations), "S"),
        station_names=[places[each].name for each in layout.stations],
        positions_m=along_m,
        equipment=equipment,
        fitting=fitting,
        trip_ids=_trip_ids(workings),
        findings=findings,
    )
    _note_fitting(line)
    return line


def _no_trip_left(day: date, findings: Findings) -> FeedError:
    reasons = [
        f"{counted(each.departures, 'trip')} with {each.reason}, such as {each.trip_ids[0]!r}"
        for each in findings.left_out.values()
    ]
    reasons += [f"ignored {each}" for each in findings.ignored]
    return FeedError(f"no trip of the route can be used on {day}: {'; '.join(reasons)}")


def _trip_ids(workings: list[Working]) -> list[str]:
    """The feed's own, if all of them will do. Otherwise D1, D2... down the line and U1... up it."""
    own = [working.feed_id for working in workings]
    if len(set(own)) == len(own) and all(each and as_id(each) == each for each in own):
        return own
    numbers = {sign: count(1) for sign in DIRECTIONS}
    return [f"{DIRECTIONS[each.sign][0].upper()}{next(numbers[each.sign])}" for each in workings]


def _note_fitting(line: ImportedLine) -> None:
    equipment, findings = line.equipment, line.findings
    findings.assumed.append(
        f"a train of {equipment.top_speed_kmh} km/h and {equipment.acceleration_kmh_per_s:g} km/h/s"
        f" for these run times, and {line.signalling_mode.replace('_', ' ')} for these headways"
    )
    if line.fitting.overtakes:
        findings.assumed.append(f"passing loops for {counted(line.fitting.overtakes, 'overtake')}")
    shifts_s = line.shifts_s
    if moved_s := [each for each in shifts_s if each]:
        findings.adjusted.append(
            f"{len(moved_s):,} of {counted(len(shifts_s), 'time')} moved later, by "
            f"{fmean(moved_s):.0f} s on average and {max(moved_s):,} s at most, where a run was "
            "too quick or two trains too close"
        )
