"""Places and ways on a network, as any ATS might describe one."""

import pytest

from ats_protocol.message import MalformedMessage
from ats_protocol.network import Network
from ats_protocol.plan import Plan


def network(stations, neighbours=None, branches=(), runs=(), **fields):
    """Stations are (id, chainage, branch), and a run is a direction and its stations."""
    calls = {"arrival_ms": 0, "departure_ms": 0}
    topology = neighbours and {
        "directions": ["down", "up"],
        "branches": [{"name": each["id"].title(), "stations": []} | each for each in branches],
        "neighbours": [
            {"from_station": low, "to_station": high, "length_m": length_m, "branch": branch}
            for low, high, length_m, branch in neighbours
        ],
    }
    plan = {
        "run_id": "r",
        "line": "l",
        "name": "",
        "stations": [{"id": s, "name": s, "position_m": m, "branch": b} for s, m, b in stations],
        "platforms": [
            {"id": f"{s}-{way}", "station": s, "direction": way, "min_separation_ms": 1}
            for way in ("up", "down")
            for s, _, _ in stations
        ],
        "patterns": [
            {
                "id": f"p{n}",
                "direction": way,
                "service_class": "local",
                "calls": [{"station": s, "platform": f"{s}-{way}"} | calls for s in stops],
            }
            for n, (way, stops) in enumerate(runs)
        ],
        "trips": [
            {"id": f"t{n}", "train": "T", "pattern": f"p{n}", "start_ms": 0}
            for n in range(len(runs))
        ],
        "dwell": {"min_ms": 0, "max_ms": 0},
        "topology": topology,
    }
    return Network(Plan.model_validate(plan | fields))


LINE = [("A", 0, None), ("B", 1000, None), ("C", 2000, None), ("D", 3000, None)]
TRUNK = [("A", "B", 1000, None), ("B", "C", 1000, None), ("C", "D", 1000, None)]


def forked(runs=()):
    """P hangs from B. X lies on a longer way, which leaves D for B against the chainage."""
    return network(
        [*LINE, ("P", 2500, "spur"), ("X", 1500, "bypass")],
        [*TRUNK, ("B", "P", 1500, "spur"), ("B", "X", 1100, "bypass"), ("X", "D", 1500, "bypass")],
        [
            {"id": "spur", "leaves": "B"},
            {"id": "bypass", "leaves": "D", "side": "before", "joins": "B"},
        ],
        runs,
    )


def test_the_same_chainage_is_a_different_place_on_each_branch():
    places = [forked().locate(branch, 1400) for branch in (None, "spur", "bypass")]
    assert [(gap.low, gap.high, along_m) for gap, along_m in places] == [
        ("B", "C", 400),
        ("B", "P", 400),
        ("B", "X", 1000),
    ]
    with pytest.raises(MalformedMessage, match="no branch elsewhere"):
        forked().locate("elsewhere", 0)


def test_the_main_ways_hold_every_trip_and_all_the_track():
    found = forked([("up", "PBA"), ("down", "ABP"), ("down", "BXD")])
    ways = found.main_ways()
    assert ["".join(way.stations) for way in ways] == ["ABP", "ABXD", "ABCD"]
    assert found.names_of(ways) == ["A – P", "A – D via Bypass", "A – D"]
    assert [way.length_m for way in ways] == [2500, 3600, 3000]


def test_a_way_may_be_chosen_by_its_stations_in_either_order():
    assert forked().way_through("AD").stations == list("ABCD")
    assert forked().way_through("DXA").stations == list("ABXD")
    assert forked().way_through("PD") is None


def test_a_train_short_of_a_junction_is_on_the_way_to_its_branch():
    found = forked()
    leg, waiting = found.leg("B", "P", "down"), found.locate(None, 1150)
    assert leg.distance_m(waiting) is None
    assert leg.distance_m(leg.adopt(waiting)) == 150


def test_a_plan_with_no_topology_is_one_line_whose_trips_tell_its_directions():
    found = network(LINE, runs=[("up", "DCBA")])
    assert (found.sign("down"), found.sign("up")) == (1, -1)
    assert [way.stations for way in found.ways()] == [list("ABCD")]


def test_a_stretch_may_lie_over_the_origin_of_a_circle():
    found = network(LINE, runs=[("down", "CDAB")], circumference_m=4500)
    covered = found.stretches(None, 4000, 1200)
    assert [(gap.low, from_m, to_m) for gap, from_m, to_m in covered] == [
        ("D", 1000, 1500),
        ("A", 0, 1000),
        ("B", 0, 200),
    ]
    assert [way.stations for way in found.ways()] == [list("ABCDA")]


def test_a_topology_that_names_an_unknown_station_is_refused():
    with pytest.raises(MalformedMessage, match="unknown station Z"):
        network(LINE, [*TRUNK, ("D", "Z", 1, None)])
