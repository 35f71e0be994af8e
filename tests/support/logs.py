"""Logs of a made-up railway, which shares nothing with the simulator."""

import random
from datetime import datetime, timedelta

from ats_simulator.importers.observed.importer import Choices, import_log

HEADER = (
    "service_date,trip_id_performed,trip_stop_sequence,stop_id,vehicle_id,schedule_arrival_time,"
    "schedule_departure_time,actual_arrival_time,actual_departure_time,schedule_relationship"
)
PLACES_M = {"서:1": 0, "a b": 1000, "a_b": 2100, "J": 3000, "E": 4200, "F": 5000, "=P": 4100}
STATIONS = "stop_id,stop_name,position_m\n" + "".join(
    f"{name},<b>{name}</b>,{at_m}\n" for name, at_m in PLACES_M.items()
)
MAIN, BRANCH = ["서:1", "a b", "a_b", "J", "E", "F"], ["서:1", "a b", "a_b", "J", "=P"]


def stamp(time_s):
    if time_s is None:
        return ""
    return f"{datetime(2025, 3, 4) + timedelta(seconds=round(time_s)):%Y-%m-%dT%H:%M:%S}+09:00"


def row(trip, n, station, planned_s, arrival_s, departure_s, train="V:1"):
    times = ",".join(map(stamp, (planned_s, planned_s, arrival_s, departure_s)))
    kind = "Added" if planned_s is None else "Scheduled"
    return f"2025-03-04,{trip},{n},{station},{train},{times},{kind}\n"


def made_up_log(rounds=30, ways=(MAIN,), timing_point=None, start_s=21_600, turn_s=420, seed=1):
    """Every five minutes a train goes out and back. Each trip has a pace of its own."""
    dice, rows = random.Random(seed), [HEADER + "\n"]
    for number in range(rounds):
        way, planned_s, now_s = ways[number % len(ways)], start_s + 300 * number, 0
        for leg, stations in (("out", way), ("back", way[::-1])):
            pace, came_s = dice.gauss(0, 5), None
            for n, station in enumerate(stations, 1):
                if n == 1:
                    now_s = max(now_s + 200, planned_s + dice.expovariate(1 / 20) - 10)
                else:
                    came_s = now_s + 100 + pace + dice.gauss(0, 5)
                    now_s, planned_s = came_s + 20 + dice.lognormvariate(2, 0.7), planned_s + 130
                now_s = max(now_s, planned_s) if station == timing_point else now_s
                left_s = now_s if n < len(stations) else None
                trip = f"{leg}:{number}"
                rows.append(row(trip, n, station, planned_s, came_s, left_s, f"V:{number}"))
            planned_s += turn_s
    return "".join(rows)


def written(folder, log, stations=STATIONS):
    paths = folder / "visits.csv", folder / "stations.csv"
    for path, content in zip(paths, (log, stations), strict=True):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return paths


def imported(folder, log, stations=STATIONS, **choices):
    return import_log(*written(folder, log, stations), Choices(**choices))
