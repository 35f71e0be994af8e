"""The facts that an import reports, as ``ats import-gtfs --json`` prints them."""

from collections import Counter
from dataclasses import asdict
from statistics import fmean
from typing import Any

from ats_simulator.importers.gtfs.imported_line import DIRECTIONS, ImportedLine
from ats_simulator.scenario.fields import clock_time


def facts(line: ImportedLine) -> dict[str, Any]:
    trips, findings, shifts_s = line.fitting.trips, line.findings, line.shifts_s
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
        "first_departure": clock_time(1000 * min(trip.visits[0].departure_s for trip in trips)),
        "last_arrival": clock_time(1000 * max(trip.visits[-1].arrival_s for trip in trips)),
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
