"""The facts that an import reports, as ``ats import-gtfs --json`` prints them."""

from collections import Counter
from dataclasses import asdict
from statistics import fmean
from typing import Any

from ats_simulator.importers.gtfs.imported_network import DIRECTIONS, ImportedNetwork
from ats_simulator.scenario.fields import clock_time


def facts(network: ImportedNetwork) -> dict[str, Any]:
    times, findings, shifts_s = network.times, network.findings, network.shifts_s
    layout = network.layout
    return {
        "route": next(iter(network.routes)),
        "routes": list(network.routes),
        "name": network.name,
        "date": network.day.isoformat(),
        "stations": len(layout.part_of),
        "length_km": sum(layout.length_m(*leg) for leg in layout.legs) / 1000,
        "circular": layout.chains[0].circular,
        "branches": sum(chain.leaves for chain in layout.chains),
        "separate_lines": sum(not chain.leaves for chain in layout.chains),
        "trips": len(times),
        "trains": len(set(network.chaining.trains.values())),
        "turns": len(network.turning.turned) + len(network.chaining.straight_on),
        "trips_left_out": sum(each.departures for each in findings.left_out.values()),
        "stops": len(shifts_s),
        "first_departure": clock_time(1000 * min(each[0].departure_s for each in times.values())),
        "last_arrival": clock_time(1000 * max(each[-1].arrival_s for each in times.values())),
        "directions": [
            _direction_facts(network, sign)
            for sign in DIRECTIONS
            if any(trip.sign == sign for trip in times)
        ],
        "top_speed_kmh": network.equipment.top_speed_kmh,
        "signalling": network.signalling_mode,
        "times_moved": sum(map(bool, shifts_s)),
        "mean_shift_s": round(fmean(shifts_s), 2),
        "max_shift_s": max(shifts_s),
        "assumed": findings.assumed,
        "adjusted": findings.adjusted,
        "ignored": findings.ignored,
        "left_out": [asdict(each) for each in findings.left_out.values()],
    }


def _direction_facts(network: ImportedNetwork, sign: int) -> dict[str, Any]:
    """The stops and the ends are those of the commonest pattern."""
    patterns = Counter(
        tuple(point.station for point in trip.points if point.call)
        for trip in network.times
        if trip.sign == sign
    )
    ((commonest, _),) = patterns.most_common(1)
    return {
        "direction": DIRECTIONS[sign],
        "departures": patterns.total(),
        "patterns": len(patterns),
        "stops": len(commonest),
        "first": network.places[commonest[0]].name,
        "last": network.places[commonest[-1]].name,
    }
