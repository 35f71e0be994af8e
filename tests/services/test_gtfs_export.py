from itertools import pairwise

import pytest

from ats_protocol.geography import distance_m
from ats_protocol.network import Network
from ats_protocol.schedule import Schedule
from ats_services.cli.app import app
from ats_services.errors import BadInput
from ats_services.gateways.gtfs.line_map import LineMap
from ats_services.gateways.gtfs.service import Service
from ats_services.line.start_time import starting_at
from ats_simulator.api import Simulation
from ats_simulator.scenario.loading import bundled_names
from tests.support.lines import FOREVER_MS, bundled, matching, model_of, small_line
from tests.support.realtime import static_errors, table


def export(scenario, out, *flags):
    app(["export-gtfs", str(scenario), "--out", str(out), *flags], standalone_mode=False)
    return out


@pytest.mark.parametrize("name", bundled_names())
def test_the_export_of_a_bundled_scenario_is_valid_and_has_every_trip(name, tmp_path):
    plan, feed = Simulation(bundled(name)).plan, tmp_path / "feed.zip"
    feed.write_bytes(Service(plan).static_feed)
    assert static_errors(feed) == []
    schedule, stops = Schedule(plan), {}
    for row in table(feed, "stop_times"):
        stops.setdefault(row["trip_id"], []).append(row["stop_id"])
    for trip in plan.trips:
        planned = [call.station for call in schedule.pattern(trip.id).calls]
        assert stops[trip.id] in (planned, [*planned, planned[0]])


def test_names_stay_text_and_made_up_positions_are_marked(scenario_file, tmp_path):
    stations = [
        {"id": "A", "position_m": 0, "name": '=1+1,\n"개화"', "lat": 37.5, "lon": 126.8},
        {"id": "B", "position_m": 1000},
    ]
    feed = export(scenario_file(line={"stations": stations}), tmp_path / "new/feed.zip")
    first, second = table(feed, "stops")
    assert (first["stop_name"], first["stop_lat"]) == ('\'=1+1, "개화"', "37.500000")
    assert (first["stop_desc"], "made up" in second["stop_desc"]) == ("", True)
    assert static_errors(feed) == []


def test_an_export_replaces_only_an_export_unless_forced(scenario_file, tmp_path):
    out = tmp_path / "feed.zip"
    out.write_text("mine")
    with pytest.raises(BadInput, match="is no export"):
        export(scenario_file(), out)
    assert out.read_text() == "mine"
    first = export(scenario_file(service_date="2025-05-28"), out, "--force").read_bytes()
    assert export(scenario_file(service_date="2025-05-28"), out).read_bytes() == first
    (days,) = table(
        export(scenario_file(service_date="2025-05-28"), out, "--days", "3"), "calendar"
    )
    assert (days["start_date"], days["end_date"]) == ("20250528", "20250530")


@pytest.mark.parametrize("placed", [(), (0,), (2,), (0, 3)])
def test_stations_without_coordinates_keep_their_distances(placed):
    fields = small_line()
    for n in placed:
        fields["line"]["stations"][n] |= {"lat": 50 + n / 111.195, "lon": 8.0}
    points = LineMap(Network(Simulation(model_of(fields)).plan)).points
    apart_m = [distance_m(points[a], points[b]) for a, b in (*pairwise("ABCD"), "AD")]
    assert apart_m == pytest.approx([1000, 1000, 1000, 3000], abs=2)


def test_a_train_is_placed_on_the_bends_whichever_way_it_runs():
    fields = small_line(stations=2, bends=[{"between": ["A", "B"], "points": [[0.003, 0.003]]}])
    for station, lon in zip(fields["line"]["stations"], (0.0, 0.006), strict=True):
        station |= {"lat": 0.0, "lon": lon}
    network = Network(Simulation(model_of(fields)).plan)
    for direction, bearing in (("down", 45), ("up", 225)):
        point, found = LineMap(network).locate(network.locate(None, 250), direction)
        assert (*point, found) == pytest.approx((0.0015, 0.0015, bearing), rel=1e-3)


def test_a_clock_that_opens_early_changes_nothing_else():
    def departures(model):
        simulation = Simulation(model)
        return simulation.now_ms, matching(simulation.advance(FOREVER_MS), "departure")

    early, start_ms = starting_at(model_of(), "03:15")
    assert departures(early) == (start_ms(), departures(model_of())[1])
    assert start_ms() == 11_700_000
