"""The track that an import infers from a feed's stop patterns."""

import datetime
import re
import zipfile
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ats_simulator.importers.gtfs.feed import FeedError
from tests.support.feeds import (
    CALENDAR,
    DEGREE_KM,
    FREQUENCIES,
    SIX_S,
    Imported,
    assert_runs_on_time,
    feed_files,
    importer,
    trip,
    write_feed,
)

FORK = {"P": (2.8, 0.8), "Q": (3.5, 1.6)}
SHAPES = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n"


@pytest.fixture
def imported(tmp_path):
    return importer(tmp_path)


def both_ways(*patterns, run_s=120):
    """Trips out and back over each, ten minutes apart, called by their stops."""
    ways = [way for pattern in patterns for way in (pattern, pattern[::-1])]
    return {"".join(way): trip(way, SIX_S + 600 * n, run_s) for n, way in enumerate(ways)}


def classes(result):
    return {each.source_id for each in result.scenario.trips if each.service_class == "express"}


def shape(name, points_km):
    return "".join(
        f"{name},{north / DEGREE_KM:.7f},{10 + east / DEGREE_KM:.7f},{n}\n"
        for n, (north, east) in enumerate(points_km)
    )


@pytest.mark.parametrize(
    ("patterns", "points_km", "branches"),
    [
        (["ABCDE", "ABCPQ"], FORK, [("C", "after", "PQ", None)]),
        (["ABCDE", "PCDE"], {"P": (1.2, 0.8)}, [("C", "before", "P", None)]),
        (["ABCDE", "CPQ"], FORK, [("C", "after", "PQ", None)]),
        (["ABCDE", "PQ"], FORK, [(None, "after", "PQ", None)]),
        (["ABCD", "DEF", "BC"], {}, []),
        (["ABCDE", "ABPDE"], {"P": (2, 1.2)}, [("B", "after", "P", "D")]),
        (["ABXYZCD", "ABCD"], {"X": (1, 2), "Y": (1.5, 4), "Z": (2, 2)}, [("B", "after", "", "C")]),
    ],
    ids=["fork", "merge", "shuttle", "two-sections", "extension", "two-ways", "short-cut"],
)
def test_every_trip_of_a_route_with_branches_is_kept(imported, patterns, points_km, branches):
    result = imported(both_ways(*patterns, run_s=180), points_km)
    assert (result.branches, classes(result)) == (branches, set())
    assert result.facts["trips"] == 2 * len(patterns)
    assert_runs_on_time(result.scenario)


def test_a_one_way_loop_has_a_track_for_each_direction(imported):
    trips = {"in": trip("ABCXT"), "out": trip("TYCBA", SIX_S + 660)}
    result = imported(trips, {"X": (2.6, 0.4), "T": (3.2, 0), "Y": (2.6, -0.4)})
    assert (result.branches, classes(result)) == ([("C", "after", "Y", "T")], set())
    assert list(result.trains.values()) == [["in", "out"]]
    assert_runs_on_time(result.scenario)


def test_the_third_side_of_a_triangle_gets_tracks_of_its_own(imported):
    points_km = {"P": (2.5, 1), "Q": (2.5, 2)}
    result = imported(both_ways("ABCDE", "ABCPQ", "EDPQ"), points_km)
    assert result.facts["trips"] == 6
    assert "tracks of their own" in result.notes
    assert_runs_on_time(result.scenario)


def test_two_circles_and_a_spur_are_one_scenario(imported):
    square = {"A": (0, 0), "B": (1, 0), "C": (1, 1), "D": (0, 1), "S": (2, 0)}
    other = {"P": (5, 0), "Q": (6, 0), "R": (6, 1)}
    result = imported(both_ways("ABCDA", "PQRP", "ABS"), square | other)
    laps_m = [chain.circumference_m for chain in result.scenario.chains]
    assert laps_m == [4000, None, pytest.approx(3414, abs=3)]
    assert_runs_on_time(result.scenario)


def test_routes_share_a_trunk_and_only_meet_at_an_interchange(imported):
    trips = both_ways("ABCDE", "ABCPQ", "XBY", "ADE", run_s=240)
    routes = dict(zip(trips, ["Red", "Red", "Blue", "Blue", "X", "X", "Fast", "Fast"], strict=True))
    rows = {name: (route, "") for name, route in routes.items()}
    result = imported(trips, FORK | {"X": (1, -1), "Y": (1, 1)}, rows=rows)
    assert result.branches == [("C", "after", "PQ", None), (None, "after", "XB-2Y", None)]
    assert [each.source_id for each in result.scenario.stations].count("B") == 2
    assert {each.source_id: each.route for each in result.scenario.trips} == routes
    assert classes(result) == {"ADE", "EDA"}
    assert_runs_on_time(result.scenario)


def test_parallel_routes_with_platforms_of_their_own_share_no_track(imported):
    trips = both_ways(["A1", "B1", "C1"], ["A2", "B2", "C2"])
    rows = feed_files(trips)["stops"].splitlines()
    stops = "\n".join([f"{rows[0]},parent_station", *(f"{row},{row[0]}" for row in rows[1:])])
    result = imported(trips, rows={name: (name[1], "") for name in trips}, stops=stops)
    assert result.branches == [(None, "after", "A-2B-2C-2", None)]


def test_all_is_every_rail_route_that_runs_and_a_named_route_must_run(tmp_path):
    files = feed_files({name: trip("AB", SIX_S + 600 * n) for n, name in enumerate("mtbw")})
    files["routes"] = "route_id,route_type\nM,1\nT,900\nB,3\nW,2\n"
    files["trips"] = "route_id,service_id,trip_id\nM,week,m\nT,week,t\nB,week,b\nW,end,w\n"
    files["calendar"] = CALENDAR + "end,0,0,0,0,0,1,1,20250501,20250630\n"
    feed = write_feed(tmp_path / "feed", files)
    facts = Imported(feed, tmp_path / "all", "all").facts
    assert (facts["routes"], facts["ignored"]) == (["M", "T"], ["1 route with no service then: W"])
    assert Imported(feed, tmp_path / "more", ["all", "B", "M"]).facts["routes"] == ["M", "T", "B"]
    with pytest.raises(FeedError, match=r"route 'W' has no service on 2025-05-28.*2025-05-31"):
        Imported(feed, tmp_path / "named", ["M", "W"])
    write_feed(feed, {"routes": "route_id,route_type\nM,3\n"})
    with pytest.raises(FeedError, match="none of these is one"):
        Imported(feed, tmp_path / "buses", "all")


def test_a_terminus_with_a_stop_for_each_direction_is_one_station(imported):
    result = imported({"out": trip("ABC"), "back": trip("CBZ", SIX_S + 60)}, {"Z": (0.2, 0)})
    assert (result.stations, classes(result)) == (list("ABC"), set())
    assert [stop.source_stop for stop in result.scenario.trips[1].stops] == list("CBZ")


def test_two_parents_at_one_point_are_one_station_but_two_branches_are_not(imported):
    def with_parents(trips, points_km):
        rows = feed_files(trips, points_km)["stops"].splitlines()
        own = (f"{row},p{row.partition(',')[0]}" for row in rows[1:])
        return imported(trips, stops="\n".join([f"{rows[0]},parent_station", *own]))

    twice = {"one": trip(["A", "B1", "C1", "D"]), "two": trip(["A", "B2", "C2"], SIX_S + 600)}
    assert with_parents(twice, {}).positions_m == [0, 1000, 2000, 3000]
    forking = {"one": trip("ABCD"), "two": trip("ABPQ", SIX_S + 600)}
    assert len(with_parents(forking, {"P": (2, 0.2), "Q": (2.5, 1)}).stations) == 6


def test_a_stop_with_no_pick_up_and_no_drop_off_is_passed(imported):
    def flagged(calls, flags):
        return [(*call, "", *each) for call, each in zip(calls, flags.split(), strict=True)]

    trips = {
        "local": flagged(trip("ABCDE"), "01 00 10 01 10"),
        "fast": flagged(trip("ABCDE", SIX_S + 900, 80), "00 11 11 00 00"),
        "empty-at-first": flagged(trip("ABCDE", SIX_S + 1800), "11 00 00 00 11"),
        "empty": flagged(trip("ABC", SIX_S + 2700), "11 11 00"),
    }
    header, *rows = feed_files(trips)["stop_times"].splitlines()
    result = imported(trips, stop_times="\n".join([f"{header},pickup_type,drop_off_type", *rows]))
    stops = {each.id: "".join(s.station for s in each.stops) for each in result.scenario.trips}
    assert stops == {"local": "ABCDE", "fast": "ADE", "empty-at-first": "BCD"}
    assert [stop.source_sequence for stop in result.scenario.trips[1].stops] == [0, 15, 20]
    assert "fewer than two stops that pick up or drop off: empty" in result.notes
    assert_runs_on_time(result.scenario)


@pytest.mark.parametrize("step", [1, -1], ids=["its own way", "the other way"])
def test_distances_and_bends_come_from_the_shape(imported, step):
    course = [(-0.5, 0), (0, 0.01), (0, 0.5), (1, 0.5), (1, 0), (2, 0), (2.5, 0)][::step]
    shapes = SHAPES + shape("s", course)
    result = imported({"t": trip("ABC", run_s=180)}, rows={"t": ("R", "", "s")}, shapes=shapes)
    assert result.positions_m == pytest.approx([0, 2000, 3000], abs=15)
    (bend,) = result.scenario.bends
    corners_km = [DEGREE_KM * each for lat, lon in bend.points for each in (lat, lon - 10)]
    assert (bend.between, corners_km) == (["A", "B"], pytest.approx([0, 0.5, 1, 0.5], abs=0.01))


def test_a_lap_is_measured_round_its_shape_and_not_across_it(imported):
    square = {"A": (0, 0), "B": (1, 0), "C": (1, 1), "D": (0, 1)}
    shapes = SHAPES + shape("s", [*square.values(), (-0.375, 0.5), (0, 0)])
    result = imported({"t": trip("ABCDA")}, square, rows={"t": ("R", "", "s")}, shapes=shapes)
    assert result.scenario.line.circumference_m == pytest.approx(4250, abs=3)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (shape("s", [(0, 5), (2, 5)]), "straight lines between stations on 2 legs"),
        ("s,north,10,1\n", "shapes.txt, which cannot be read: .*line 2, column shape_pt_lat"),
        ("\n" * (17 << 20), "shapes.txt, which cannot be read: .*unpacks to 17 MiB"),
    ],
    ids=["elsewhere", "garbled", "huge"],
)
def test_a_shape_that_is_of_no_use_costs_only_the_shape(tmp_path, rows, said):
    files = feed_files({"t": trip("ABC")})
    files["trips"] = "route_id,service_id,trip_id,shape_id\nR,week,t,s\n"
    feed = write_feed(tmp_path / "feed.zip", files)
    with zipfile.ZipFile(feed, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("shapes.txt", SHAPES + rows)
    result = Imported(feed, tmp_path / "out")
    assert result.positions_m == [0, 1000, 2000]
    assert any(re.search(said, each) for each in result.facts["assumed"] + result.facts["ignored"])


def test_only_the_trips_that_call_at_an_undefined_stop_are_left_out(imported):
    trips = {"good": trip("ABC"), "lost": trip("ABZ"), "broken": trip("A")}
    stops = feed_files({"good": trips["good"]})["stops"]
    repeats = FREQUENCIES + "lost,06:05:00,06:30:00,600\n"
    result = imported(trips, stops=stops, frequencies=repeats)
    assert (result.facts["trips"], result.facts["trips_left_out"]) == (1, 4)
    assert "3 trips, a call at 'Z', which is not in stops.txt: lost" in result.notes


def test_the_feeds_own_names_colours_ids_and_zone_are_kept(tmp_path):
    files = feed_files({"朝 1": trip(["A:1", "B 2"])})
    files["routes"] = "route_id,route_long_name,route_type,route_color\n호선,Línea Roja,0,0072bc\n"
    files["trips"] = files["trips"].replace("R,week", "호선,week")
    files["agency"] = "agency_name,agency_timezone\nMetro,Asia/Seoul\n"
    scenario = Imported(write_feed(tmp_path / "feed", files), tmp_path, "호선").scenario
    assert (scenario.service_date, scenario.timezone) == ("2025-05-28", "Asia/Seoul")
    (route,), (only,) = scenario.public_routes, scenario.trips
    assert (route.source_id, route.name, route.colour) == ("호선", "Línea Roja", "#0072BC")
    assert (only.source_id, [stop.source_stop for stop in only.stops]) == ("朝 1", ["A:1", "B 2"])
    assert [(each.source_id, each.lon) for each in scenario.stations] == [("A:1", 10), ("B 2", 10)]


@st.composite
def walks(draw):
    """Over a grid, a step at a time, with no step straight back."""
    walk = [(draw(st.integers(0, 3)), draw(st.integers(0, 3)))]
    for _ in range(draw(st.integers(1, 7))):
        north, east = walk[-1]
        steps = [(north + n, east + e) for n, e in ((1, 0), (0, 1), (-1, 0), (0, -1), (1, 1))]
        walk.append(draw(st.sampled_from([each for each in steps if each not in walk[-2:]])))
    return walk


@settings(max_examples=15)
@given(st.lists(walks(), min_size=2, max_size=4), st.booleans())
def test_any_tangle_of_patterns_keeps_its_trips_and_runs(tmp_path_factory, tangle, one_route):
    points_km = {f"{chr(75 + n)}{e + 10}": (n, e) for walk in tangle for n, e in walk}
    names = {point: name for name, point in points_km.items()}
    ways = [way for walk in tangle for way in (walk, walk[::-1])]
    trips = {f"t{n}": trip(map(names.get, way), SIX_S + 420 * n) for n, way in enumerate(ways)}
    rows = {name: ("R" if one_route else f"R{n // 2}", "") for n, name in enumerate(trips)}
    result = importer(tmp_path_factory.mktemp("tangle"))(trips, points_km, rows=rows)
    runs = {name: [] for name in trips}
    for each in result.scenario.trips:
        runs[each.source_id] += pairwise(stop.source_stop for stop in each.stops)
    assert runs == {name: list(pairwise(call[0] for call in trips[name])) for name in trips}
    assert_runs_on_time(result.scenario, within_s=30)


@pytest.mark.parametrize(
    ("name", "day", "trips", "fleet", "junctions"),
    [("wmata", "2026-05-06", 1690, 112, 6), ("la", "2022-10-12", 1526, 74, 4)],
)
def test_a_real_network_keeps_every_trip_with_its_own_fleet_and_opens_on_time(
    reference_data, tmp_path, name, day, trips, fleet, junctions
):
    """The whole day is in the benchmark gtfs-networks."""
    feed = reference_data / f"gtfs/{name}.zip"
    result = Imported(feed, tmp_path, "all", datetime.date.fromisoformat(day))
    assert (len(result.scenario.trips), result.facts["trips_left_out"]) == (trips, 0)
    assert len(result.trains) <= 1.1 * fleet
    assert sum(bool(b.leaves) + bool(b.joins) for b in result.scenario.branches) == junctions
    early = [each for each in result.scenario.trips if each.stops[0].departure < "05:20"]
    assert_runs_on_time(result.scenario.model_copy(update={"trips": early}), within_s=30)
