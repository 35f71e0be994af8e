"""The steps of an import."""

import contextlib
from collections.abc import Mapping
from datetime import date
from statistics import fmean

from ats_protocol.calendar import zone_named
from ats_simulator.importers.gtfs.chaining import Chaining
from ats_simulator.importers.gtfs.distances import Distances
from ats_simulator.importers.gtfs.doubling_back import one_way
from ats_simulator.importers.gtfs.feed import Feed, FeedError
from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.fitting import Fitting
from ats_simulator.importers.gtfs.imported_network import ImportedNetwork
from ats_simulator.importers.gtfs.layout import Layout
from ats_simulator.importers.gtfs.places import Place
from ats_simulator.importers.gtfs.route_calendar import RouteCalendar
from ats_simulator.importers.gtfs.routes import Route
from ats_simulator.importers.gtfs.running_on import as_one, block_links, runs_on, taken_apart
from ats_simulator.importers.gtfs.shapes import read_stretches
from ats_simulator.importers.gtfs.shared_track import on_shared_track
from ats_simulator.importers.gtfs.slow_trips import without_slow_runs
from ats_simulator.importers.gtfs.stations import at_stations, with_known_stops
from ats_simulator.importers.gtfs.text import counted, one_line
from ats_simulator.importers.gtfs.tight_turns import with_time_to_turn
from ats_simulator.importers.gtfs.train_choice import choose_equipment
from ats_simulator.importers.gtfs.trips import FeedTrip, check_size, read_trips
from ats_simulator.importers.gtfs.turning import Turning
from ats_simulator.importers.gtfs.workings import Visit, Working, workings_of
from ats_simulator.scenario.tables.errors import TableError
from ats_simulator.scenario.tables.times import MAX_HOURS

MOST_ROUTES_NAMED = 3


def import_routes(feed: Feed, routes: Mapping[Route, bool], day: date | None) -> ImportedNetwork:
    """``routes`` says which must run that day. With no date, the error names the dates."""
    findings, calendar = Findings(), RouteCalendar(feed, routes)
    if day is None:
        raise FeedError(f"--date is needed for {calendar.name}; {calendar.days.describe()}")
    trips, places, distances = _at_shared_stations(feed, calendar, day, findings)
    agency, timezone = _read_agency(feed, findings)
    findings.assumed += feed.encoding_guesses
    findings.ignored += [f"{name}, which is empty" for name in feed.empty_files]

    layout = Layout(trips, places, distances, findings)
    workings = without_slow_runs(workings_of(trips, layout, findings), places, findings)
    equipment, runs_s = choose_equipment(workings)
    workings = with_time_to_turn(workings, layout, runs_s, findings)
    blocks = block_links(workings)
    rows = runs_on(workings, blocks)
    fitting = Fitting([as_one(row) for row in rows], equipment, runs_s)
    fitted: dict[Working, list[Visit]] = {}
    for row, whole in zip(rows, fitting.trips, strict=True):
        fitted |= taken_apart(row, whole.visits)
    times = {each: fitted[each] for each in workings}
    if max(visits[-1].departure_s for visits in times.values()) >= 3600 * (MAX_HOURS + 1):
        raise FeedError(f"the trains would run on past {MAX_HOURS}:59:59, the latest time")
    chaining = Chaining(times, rows, blocks, layout, places)

    served = {trip.route for trip in trips}
    running = {route.id: route for route in routes if route.id in served}
    names = ", ".join(route.name for route in running.values())
    network = ImportedNetwork(
        feed_name=one_line(feed.path.resolve().name),
        name=one_line(names if len(running) <= MOST_ROUTES_NAMED else agency or names),
        routes=running,
        day=day,
        timezone=timezone,
        places=places,
        distances=distances,
        layout=layout,
        equipment=equipment,
        fitting=fitting,
        times=times,
        chaining=chaining,
        turning=Turning(times, chaining.following, layout),
        findings=findings,
    )
    _note_operation(network)
    return network


def _at_shared_stations(
    feed: Feed, calendar: RouteCalendar, day: date, findings: Findings
) -> tuple[list[FeedTrip], dict[str, Place], Distances]:
    trips, stops = with_known_stops(feed, read_trips(feed, calendar, day, findings), findings)
    stretches = read_stretches(feed, trips, stops, findings)
    trips, places = at_stations(trips, stops, findings)
    if not (trips := one_way(trips, places, findings)):
        reasons = [
            f"{counted(each.departures, 'trip')} with {each.reason}, such as {each.trip_ids[0]!r}"
            for each in findings.left_out.values()
        ]
        reasons += [f"ignored {each}" for each in findings.ignored]
        raise FeedError(f"no trip of {calendar.name} can be used on {day}: {'; '.join(reasons)}")
    check_size(trips)
    trips = on_shared_track(trips, places, Distances(trips, places, stretches))
    return trips, places, Distances(trips, places, stretches)


def _read_agency(feed: Feed, findings: Findings) -> tuple[str, str | None]:
    """The agency's name if there is only one, and the time zone, which all agencies share."""
    if feed.has("agency.txt"):
        with contextlib.suppress(FeedError, TableError, ValueError, IndexError):
            file = feed.table("agency.txt", "agency_timezone", "agency_name")
            agencies = [cells for _, cells in file.rows()]
            return agencies[0][1] if len(agencies) == 1 else "", zone_named(agencies[0][0]).key
        findings.assumed.append("UTC as the time zone, since agency.txt names none that is known")
    return "", None


def _note_operation(network: ImportedNetwork) -> None:
    equipment, findings, fitting = network.equipment, network.findings, network.fitting
    findings.assumed.append(
        f"a train of {equipment.top_speed_kmh} km/h and {equipment.acceleration_kmh_per_s:g} km/h/s"
        f" for these run times, and {network.signalling_mode.replace('_', ' ')} for these headways"
    )
    if fitting.overtakes:
        findings.assumed.append(f"passing loops for {counted(fitting.overtakes, 'overtake')}")
    shifts_s = network.shifts_s
    if moved_s := [each for each in shifts_s if each]:
        findings.adjusted.append(
            f"{len(moved_s):,} of {counted(len(shifts_s), 'time')} moved later, by "
            f"{fmean(moved_s):.0f} s on average and {max(moved_s):,} s at most, where a run was "
            "too quick or two trains too close"
        )
    network.chaining.note(findings)
    network.turning.note(findings)
