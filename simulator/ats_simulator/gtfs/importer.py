"""The steps of an import, and the facts that it reports."""

from collections import Counter
from dataclasses import asdict
from datetime import date
from itertools import count
from statistics import fmean
from typing import Any

from ats_simulator.gtfs.distances import positions_m
from ats_simulator.gtfs.doubling_back import one_way
from ats_simulator.gtfs.feed import Feed, FeedError
from ats_simulator.gtfs.findings import Findings
from ats_simulator.gtfs.fitting import Fitting
from ats_simulator.gtfs.layout import lay_out
from ats_simulator.gtfs.routes import Route
from ats_simulator.gtfs.scenario_text import DIRECTIONS, ImportedLine
from ats_simulator.gtfs.stations import at_stations
from ats_simulator.gtfs.text import as_id, counted, one_line, unique_ids
from ats_simulator.gtfs.train_choice import choose_equipment
from ats_simulator.gtfs.trips import check_size, read_trips
from ats_simulator.gtfs.workings import Working, workings_of
from ats_simulator.scenario.checks import MAX_LINE_M
from ats_simulator.scenario.fields import clock_time
from ats_simulator.tables.times import MAX_HOURS


def import_route(feed: Feed, route: Route, day: date | None) -> ImportedLine:
    """With no date, the error names the dates that there are."""
    findings = Findings()
    trips, places = at_stations(feed, read_trips(feed, route, day, findings), findings)
    assert day is not None
    findings.assumed += [
        f"{name} is in {each}, from its text" for name, each in feed.code_pages.items()
    ]
    trips = one_way(trips, places, findings)
    if not trips:
        reasons = (
            f"{counted(each.departures, 'trip')} with {each.reason}, such as {each.trip_ids[0]!r}"
            for each in findings.left_out.values()
        )
        raise FeedError(f"no trip of the route can be used on {day}: {'; '.join(reasons)}")
    check_size(trips)
    layout, placed = lay_out(trips, places, findings)
    along_m = positions_m(layout, [trip for trip, _ in placed], places, findings)
    if along_m[-1] > MAX_LINE_M:
        raise FeedError(
            f"a line may be at most {MAX_LINE_M // 1000:,} km long, and the route is "
            f"{along_m[-1] // 1000:,} km; check its coordinates in stops.txt"
        )
    workings = workings_of(placed, along_m, len(layout.stations), findings)
    equipment, runs_s = choose_equipment(workings)
    fitting = Fitting(workings, equipment, runs_s)
    if max(trip.times_s[-1][1] for trip in fitting.trips) >= 3600 * (MAX_HOURS + 1):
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


def facts(line: ImportedLine) -> dict[str, Any]:
    trips, findings = line.fitting.trips, line.findings
    shifts_s = _shifts_s(line)
    return {
        "route": line.route.id,
        "name": line.route.name,
        "date": line.day.isoformat(),
        "stations": len(line.station_ids),
        "length_km": line.positions_m[-1] / 1000,
        "circular": line.circular,
        "trips": len(trips),
        "trips_left_out": sum(each.departures for each in findings.left_out.values()),
        "stops": len(shifts_s),
        "first_departure": clock_time(1000 * min(trip.times_s[0][1] for trip in trips)),
        "last_arrival": clock_time(1000 * max(trip.times_s[-1][0] for trip in trips)),
        "directions": [
            _direction_facts(line, sign)
            for sign in DIRECTIONS
            if any(trip.working.sign == sign for trip in trips)
        ],
        "top_speed_kmh": line.equipment.top_speed_kmh,
        "signalling": line.signalling_mode,
        "times_moved": sum(map(bool, shifts_s)),
        "mean_shift_s": round(fmean(shifts_s), 2),
        "max_shift_s": max(shifts_s),
        "assumed": findings.assumed,
        "adjusted": findings.adjusted,
        "ignored": findings.ignored,
        "left_out": [asdict(each) for each in findings.left_out.values()],
    }


def _direction_facts(line: ImportedLine, sign: int) -> dict[str, Any]:
    """The stops and the ends are those of the commonest pattern."""
    patterns = Counter(
        tuple(point.station for point in trip.working.points if point.stops)
        for trip in line.fitting.trips
        if trip.working.sign == sign
    )
    ((commonest, _),) = patterns.most_common(1)
    return {
        "direction": DIRECTIONS[sign],
        "departures": patterns.total(),
        "patterns": len(patterns),
        "stops": len(commonest),
        "first": line.station_names[commonest[0]],
        "last": line.station_names[commonest[-1]],
    }


def _shifts_s(line: ImportedLine) -> list[int]:
    return [shift_s for trip in line.fitting.trips for shift_s in trip.shifts_s()]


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
    shifts_s = _shifts_s(line)
    if moved_s := [each for each in shifts_s if each]:
        findings.adjusted.append(
            f"{len(moved_s):,} of {counted(len(shifts_s), 'time')} moved later, by "
            f"{fmean(moved_s):.0f} s on average and {max(moved_s):,} s at most, where a run was "
            "too quick or two trains too close"
        )
