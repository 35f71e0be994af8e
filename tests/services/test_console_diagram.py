"""The track diagram of networks drawn at random, with blocks, without, and with no topology."""

import random
from collections import defaultdict
from itertools import pairwise

import pytest

from ats_protocol.network import Network
from ats_services.console.diagram.layout import Layout
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.simulation import Simulation
from tests.support.layouts import service
from tests.support.lines import bundled, model_of

NETWORKS = 25


def chain(draw, prefix, count, first_m):
    stations = [{"id": f"{prefix}{n}", "position_m": first_m + 1500 * n} for n in range(count)]
    for station in stations:
        station |= draw.choice([{}, {}, {}, {"passing_loop": True}, {"turnback": "siding"}])
    pairs = [[a["id"], b["id"]] for a, b in pairwise(stations)]
    draw.shuffle(pairs)
    single = [{"from_station": a, "to_station": b} for a, b in pairs[: draw.randint(0, 1)]]
    crossovers = [{"between": pair} for pair in pairs[1 : draw.randint(1, 3)]]
    return {"id": prefix, "stations": stations, "single_track": single, "crossovers": crossovers}


def random_scenario(draw):
    line = chain(draw, "L", draw.randint(3, 8), 0)
    if draw.random() < 0.25:
        line["circumference_m"] = 1500 * len(line["stations"])
    ids, branches = [each["id"] for each in line["stations"]], []
    for prefix in "ABCDE"[: draw.randint(0, 5)]:
        kind = draw.choice(["ends", "ends", "joins", "separate"])
        count = draw.randint({"ends": 1, "joins": 0, "separate": 2}[kind], 4)
        branch = chain(draw, prefix, count, 0 if kind == "separate" else 1500)
        if kind != "separate":
            branch |= {"leaves": draw.choice(ids), "side": draw.choice(["after", "before"])}
        if kind == "joins":
            branch |= {"joins": draw.choice(ids), "length_m": 1500 * (count + 1)}
        branches.append(branch)
        ids += [each["id"] for each in branch["stations"]]
    depots = [
        {"id": f"yard{n}", "station": station, "roads": draw.randint(1, 9)}
        for n, station in enumerate(["L0", *draw.sample(ids[1:], 1)][: draw.randint(0, 2)])
    ]
    services = [service(trips=1, from_station="L0", to_station="L2")]
    return {
        "format_version": 1,
        "line": line,
        "branches": branches,
        "depots": depots,
        "services": services,
    }


def random_model(seed):
    draw = random.Random(seed)
    while True:
        try:
            return model_of(random_scenario(draw))
        except ScenarioError:
            continue


def assert_legible(drawing, *, whole=True):
    stops = [*drawing["stations"].values(), *drawing["depots"].values()]
    assert len(set(stops)) == len(stops)
    levels = defaultdict(list)
    for left, right in (stroke for rail in drawing["rails"] for stroke in rail["strokes"]):
        assert left.x <= right.x
        levels[left.panel, left.lane, left.offset].append((left.x, right.x))
    for level, spans in levels.items():
        assert all(a[1] <= b[0] + 0.002 for a, b in pairwise(sorted(spans))), level
    assert all(a.panel == b.panel for a, b in (link["stroke"] for link in drawing["links"]))
    seams = {end for seam in drawing["seams"] for end in seam}
    for end in (end for link in drawing["links"] for end in link["stroke"]):
        on_rails = any(
            a - 0.002 <= end.x <= b + 0.002 for a, b in levels[end.panel, end.lane, end.offset]
        )
        assert on_rails or end in seams or not whole, end
    for spot in drawing["stations"].values():
        there = [s for (*lane, _), s in levels.items() if lane == [spot.panel, spot.lane]]
        assert any(left <= spot.x <= right for spans in there for left, right in spans), spot


@pytest.mark.parametrize("seed", range(NETWORKS))
def test_no_rail_lies_on_another_and_every_link_is_drawn_between_its_blocks(seed):
    model = random_model(seed)
    assert_legible(Layout(Network(Simulation(model, detail="stops").plan)).drawing())
    plan = Simulation(model, detail="signalling").plan
    drawing = Layout(Network(plan)).drawing()
    assert_legible(drawing)
    assert {rail["block"] for rail in drawing["rails"]} == {block.id for block in plan.blocks}
    worked = {(link.from_block, link.to_block) for link in plan.topology.links if link.points}
    assert worked <= {link["blocks"] for link in drawing["links"]}
    drawn = {points for link in plan.topology.links for points in link.points or ()}
    assert drawing["points"].keys() == {
        p.id for p in plan.topology.points if p.block and p.id in drawn
    }


@pytest.mark.parametrize("name", ["incheon-maglev", "line2-loop", "line9-day"])
@pytest.mark.parametrize("detail", ["stops", "signalling"])
def test_a_plan_with_no_topology_is_drawn_with_the_same_stations_and_tracks(name, detail):
    plan = Simulation(bundled(name), detail=detail).plan
    with_it, without = (
        Layout(Network(each)).drawing()
        for each in (plan, plan.model_copy(update={"topology": None}))
    )
    assert_legible(without, whole=False)
    assert without["stations"] == with_it["stations"]
    assert {(r["block"], r["strokes"][0][0].offset) for r in without["rails"]} == {
        (r["block"], r["strokes"][0][0].offset) for r in with_it["rails"]
    }
