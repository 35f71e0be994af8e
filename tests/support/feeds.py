"""Tiny GTFS feeds for tests, and their import in memory."""

import csv
import datetime
import zipfile
from itertools import count
from statistics import fmean

from ats_simulator.api import LineModel, Simulation
from ats_simulator.importers.gtfs.facts import facts
from ats_simulator.importers.gtfs.feed import open_feed
from ats_simulator.importers.gtfs.importer import import_routes
from ats_simulator.importers.gtfs.routes import choose_routes, read_routes
from ats_simulator.importers.gtfs.scenario_text import files_of
from ats_simulator.scenario.loading import load_scenario
from tests.support.lines import FOREVER_MS, matching

WEDNESDAY = datetime.date(2025, 5, 28)
SIX_S = 6 * 3600
FREQUENCIES = "trip_id,start_time,end_time,headway_secs\n"
DEGREE_KM = 111.195
CALENDAR = (
    "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "week,1,1,1,1,1,0,0,20250501,20250630\n"
)


def clock(time_s):
    return f"{time_s // 3600:02}:{time_s // 60 % 60:02}:{time_s % 60:02}"


def trip(stops, start_s=SIX_S, run_s=120):
    """A call at each stop, with no dwell."""
    return [(stop, *[clock(start_s + n * run_s)] * 2) for n, stop in enumerate(stops)]


def feed_files(trips, points_km=None, **files):
    """Stops A, B, C... lie 1 km apart, northwards, unless they are given a (north, east) point."""
    stops = sorted({call[0] for calls in trips.values() for call in calls})
    points_km = {stop: (ord(stop[0]) - ord("A"), 0) for stop in stops} | (points_km or {})
    return {
        "routes": "route_id,route_short_name,route_long_name,route_type\nR,1,Línea Roja,1\n",
        "calendar": CALENDAR,
        "stops": "stop_id,stop_name,stop_lat,stop_lon\n"
        + "".join(
            f"{stop},{stop[0]} Street,{north / DEGREE_KM:.7f},{10 + east / DEGREE_KM:.7f}\n"
            for stop, (north, east) in points_km.items()
        ),
        "trips": "route_id,service_id,trip_id\n" + "".join(f"R,week,{each}\n" for each in trips),
        "stop_times": "trip_id,stop_sequence,stop_id,arrival_time,departure_time,"
        "shape_dist_traveled\n"
        + "".join(
            f"{trip_id},{5 * n},{','.join(map(str, call))}\n"
            for trip_id, calls in trips.items()
            for n, call in enumerate(calls)
        ),
    } | files


def write_feed(path, files, inside="", encoding="utf-8"):
    """A zip if the path ends so, and otherwise a folder. A file that is None is left out."""
    content = {f"{inside}{name}.txt": text.encode(encoding) for name, text in files.items() if text}
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in content.items():
                archive.writestr(name, data)
    else:
        for name, data in content.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_bytes(data)
    return path


class Imported:
    def __init__(self, feed, out, route="R", day=WEDNESDAY):
        with open_feed(feed) as opened:
            wanted = [route] if isinstance(route, str) else route
            line = import_routes(opened, choose_routes(read_routes(opened), wanted), day)
        out.mkdir(exist_ok=True)
        for name, text in files_of(line).items():
            (out / name).write_text(text, encoding="utf-8")
        self.folder, self.facts, self.scenario = out, facts(line), load_scenario(out)
        self.stations = [each.id for each in self.scenario.stations]
        self.positions_m = [each.position_m for each in self.scenario.stations]

    @property
    def trains(self):
        """The trips of each."""
        trains = {}
        for each in self.scenario.trips:
            trains.setdefault(each.train, []).append(each.source_id)
        return trains

    @property
    def branches(self):
        return [
            (each.leaves, each.side, "".join(station.id for station in each.stations), each.joins)
            for each in self.scenario.branches
        ]

    @property
    def notes(self):
        return (self.folder / "scenario.toml").read_text("utf-8").replace("\n#   ", " ")

    def times(self, trip_id, which="departure"):
        (found,) = (each for each in self.scenario.trips if each.id == trip_id)
        return [getattr(stop, which) for stop in found.stops]


def importer(folder, usual_trips=None):
    """``rows`` has the route and block of each trip whose are not R and none."""
    numbers = count()

    def import_feed(trips=usual_trips, points_km=None, day="2025-05-28", rows=None, **files):
        files = feed_files(trips, points_km, **files)
        if rows:
            cells = {name: rows.get(name, ("R", "")) for name in trips}
            files["trips"] = "trip_id,service_id,route_id,block_id,shape_id\n" + "".join(
                f"{name},week,{','.join(each)}\n" for name, each in cells.items()
            )
            routes = dict.fromkeys(each[0] for each in cells.values())
            files["routes"] = "route_id,route_type\n" + "".join(f"{each},1\n" for each in routes)
        feed = write_feed(folder / f"{next(numbers)}" / "feed", files)
        return Imported(
            feed, feed.parent / "out", "all" if rows else "R", datetime.date.fromisoformat(day)
        )

    return import_feed


def events_of(model):
    simulation, events = Simulation(model), []
    while not (simulation.finished or simulation.stuck):
        events += simulation.advance(FOREVER_MS)
    return events


def assert_runs_on_time(scenario, within_s=5):
    """A train that runs straight on makes one stop for the two trips."""
    model = LineModel(scenario)
    events = events_of(model)
    departures = matching(events, "departure")
    assert {each.trip for each in departures} == {each.id for each in scenario.trips}
    assert len(departures) == model.timetable.stop_count
    assert not matching(events, "alarm", kind="safety_violation")
    assert fmean(abs(each.time_ms - each.planned_ms) for each in departures) < 1000 * within_s


def real_routes(reference_data):
    """The rows of facts.csv, a list for each route."""
    routes = {}
    with (reference_data / "gtfs/facts.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            routes.setdefault((row["feed"], row["route_id"]), []).append(row)
    return routes
