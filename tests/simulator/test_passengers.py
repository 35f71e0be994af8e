from collections import defaultdict

import numpy as np
import pytest

from ats_simulator.simulation import Simulation
from tests.support.layouts import CIRCLE, EXPRESS, LAP, LOOPS, service
from tests.support.lines import (
    FOREVER_MS,
    bundled,
    delayed,
    dwell_s,
    hold,
    matching,
    model_of,
    only,
    regulated,
)


def demand(stations, per_h, start="05:00", end="20:00", **fields):
    period = {"from_time": start, "to_time": end, "boardings_per_h": per_h}
    return [{"station": station} | period | fields for station in stations]


def crowded(per_h=1200, at="ABCD", people=None, **tables):
    return model_of(passengers={"demand": demand(at, per_h)} | (people or {}), **tables)


def counts(events, **fields):
    return [event.passengers for event in matching(events, "departure", **fields)]


@pytest.mark.parametrize(
    "model",
    [
        crowded(6000, people={"capacity": 200}, trips=50, days=2),
        crowded(at="ABCDEF", line=CIRCLE, running=LAP, services=[service(headway_s=240)]),
        crowded(at="ABCDEFGHI", line=LOOPS, services=[service(headway_s=400), EXPRESS]),
    ],
    ids=["overcrowded", "circle", "express"],
)
def test_people_are_conserved_at_every_moment(model):
    simulation, events = Simulation(model), []
    while not simulation.finished:
        events += simulation.advance(simulation.now_ms + 617_000)
        count = simulation.census()
        assert count.came == count.waiting + count.on_board + count.alighted + count.gave_up
    assert count.on_board == 0
    assert sum(each.boarded for each in counts(events)) == count.alighted > 500
    assert sum(each.alighted for each in counts(events)) == count.alighted
    assert max(each.on_board for each in counts(events)) <= model.scenario.passengers.capacity


@pytest.mark.parametrize("delays", [(), [(f"T{n}", "A", 110) for n in range(2, 100, 3)]])
def test_with_nobody_left_behind_the_mean_wait_is_that_of_the_headways(delays):
    record = regulated(delayed(crowded(trips=100, headway_s=240), *delays), policy="none")
    headways_s = np.array(
        [v.headway_ms / 1000 for v in record.visits if v.headway_ms and v.arrival.station != "D"]
    )
    figures = record.figures()
    assert figures["left_behind"] == 0
    assert figures["mean_wait_s"] == pytest.approx(
        (headways_s**2).sum() / (2 * headways_s.sum()), rel=0.03
    )


def test_arrivals_are_poisson_at_the_rate_of_the_hour():
    rows = demand("A", 600, end="11:00") + demand("A", 3000, start="11:00")
    events = Simulation(model_of(trips=200, passengers={"demand": rows})).advance(FOREVER_MS)
    boarded = np.array([each.boarded for each in counts(events, station="A")])
    for sample, expected in ((boarded[:100], 30), (boarded[102:], 150)):
        assert sample.mean() == pytest.approx(expected, rel=0.05)
        assert sample.var() == pytest.approx(expected, rel=0.4)


def test_people_choose_their_destination_by_station_usage():
    rows = demand("A", 4000) + [
        row
        for name, rate in zip("BCD", (100, 300, 600), strict=True)
        for row in demand(name, 0, alightings_per_h=rate)
    ]
    events = Simulation(model_of(trips=40, passengers={"demand": rows})).advance(FOREVER_MS)
    alighted = np.array([sum(each.alighted for each in counts(events, station=s)) for s in "BCD"])
    assert alighted / alighted.sum() == pytest.approx([0.1, 0.3, 0.6], abs=0.015)


@pytest.mark.parametrize("doors", [1, 2])
def test_boarding_and_alighting_set_the_dwell_and_parallel_doors_share_it(doors):
    model = crowded(2500, "A", {"parallel_doors": doors}, stations=2, headway_s=400)
    events = Simulation(model).advance(FOREVER_MS)
    (boarding,), (alighting,) = (counts(events, train="T2", station=s) for s in "AB")
    assert dwell_s(events, "T2", "A") == pytest.approx(7.5 + 0.88 * boarding.boarded / doors, abs=1)
    assert dwell_s(events, "T2", "B") == pytest.approx(
        7.5 + 0.76 * alighting.alighted / doors, abs=0.11
    )


def test_a_full_train_leaves_the_latest_comers_behind_and_they_board_the_next_first():
    surge = {"station": "A", "from_time": "06:01", "to_time": "06:01:01", "people": 250}
    model = model_of(trips=5, passengers={"capacity": 100, "surges": [surge]})
    seen = counts(Simulation(model).advance(FOREVER_MS), station="A")
    total = sum(each.boarded for each in seen)
    assert total == pytest.approx(250, abs=50)
    assert [each.boarded for each in seen] == [0, 100, 100, total - 200, 0]
    assert [each.left_behind for each in seen] == [0, total - 100, total - 200, 0, 0]
    assert seen[2].wait_ms / 100 - seen[1].wait_ms / 100 == pytest.approx(180_000, abs=1000)


def test_the_platform_is_first_in_first_out():
    model = crowded(4000, "A", {"capacity": 100}, trips=6)
    waits_s = [
        c.wait_ms / c.boarded / 1000
        for c in counts(Simulation(model).advance(FOREVER_MS), station="A")
    ]
    # 200 come in each headway and 100 go, so each load has waited half a headway longer.
    assert np.diff(waits_s).mean() == pytest.approx(90, abs=12)


def test_the_longest_dwell_cuts_boarding_short():
    model = crowded(3000, "A", {"parallel_doors": 1}, dwell={"max_s": 60})
    events = Simulation(model).advance(FOREVER_MS)
    assert dwell_s(events, "T2", "A") == 60
    assert counts(events, train="T2", station="A")[0].boarded == int((60 - 7.5) / 0.88)


def test_a_hold_changes_nobodys_arrival_and_another_seed_does():
    def came(model, *orders):
        simulation = Simulation(model)
        for order in orders:
            simulation.submit(order)
        simulation.advance(FOREVER_MS)
        return simulation.census().came

    model = crowded(trips=8)
    assert came(model) == came(model, hold("T3", "B", 100)) != came(model.with_seed(1))


def test_a_loaded_train_is_heavier():
    def first_run_kwh(model):
        arrival = only(Simulation(model).advance(FOREVER_MS), "arrival", train="T2", station="B")
        return arrival.traction_kwh

    assert first_run_kwh(crowded(12_000, "A")) > 1.15 * first_run_kwh(model_of())


def test_people_ride_past_a_circles_origin_and_take_the_shorter_way_round():
    rows = demand("F", 2000) + demand("B", 0, alightings_per_h=1)
    services = [service(headway_s=240, trips=9, direction=way) for way in ("down", "up")]
    model = model_of(line=CIRCLE, running=LAP, services=services, passengers={"demand": rows})
    events = Simulation(model).advance(FOREVER_MS)
    assert sum(each.alighted for each in counts(events, station="B", direction="down")) > 300
    assert sum(each.boarded for each in counts(events, direction="up")) == 0


def test_on_line_2_at_the_peak_one_60_s_delay_grows_into_bunching():
    model = bundled("line2-loop")
    record = regulated(model, policy="none")
    lateness_s = defaultdict(list)
    for visit in record.visits:
        lateness_s[visit.arrival.train].append(visit.lateness_ms / 1000)
    assert [delay.delay_s for delay in model.scenario.delays] == [60]
    assert max(lateness_s[model.scenario.delays[0].train]) > 240
    assert min(v.headway_ms for v in record.visits if v.headway_ms) < 0.6 * 150_000
    assert max(max(late) for train, late in lateness_s.items() if train >= "2501") < 15
