"""A train's neighbours are the trains really ahead and behind, on days that stray from the plan."""

import random
from functools import cache

import pytest

from ats_protocol.plan import Regulation
from ats_services.regulation.policies import POLICIES, Policy
from ats_services.regulation.regulator import Regulator
from ats_services.regulation.settings import Overrides
from tests.support.days import advice_s, edited, renamed, steps_of, without
from tests.support.layouts import service, stations
from tests.support.lines import bundled, delayed, model_of, regulated

HOLDING = ["interval", "balance", "feedback", "predictive"]
each_policy = pytest.mark.parametrize("policy", HOLDING)


@cache
def punctual_day():
    """T1-1 to T20-1 run from A to L, every 240 s."""
    return steps_of(model_of(stations=12, trips=20, headway_s=240))


def trips_held(steps, policy):
    return {int(trip[1:-2]) for trip, _ in advice_s(punctual_day()[0], steps, policy)}


@each_policy
def test_an_unplanned_trip_in_the_place_of_a_planned_one_leaves_no_gap(policy):
    plan, steps = punctual_day()
    assert advice_s(plan, renamed(steps, "T8-1", "extra"), policy) == {}


@each_policy
def test_trips_that_run_in_each_others_place_are_evenly_spaced(policy):
    plan, steps = punctual_day()
    swap = {"T8-1": {"trip": "T9-1", "train": "T9"}, "T9-1": {"trip": "T8-1", "train": "T8"}}
    holds_s = advice_s(plan, edited(steps, lambda e: swap.get(e.trip, {})), policy)
    assert {station for _, station in holds_s} <= set("ABCDE")  # until both have been heard of


@each_policy
def test_trains_that_are_early_but_evenly_spaced_are_not_held(policy):
    plan, steps = punctual_day()
    early = edited(steps, lambda e: {"time_ms": e.time_ms - 100_000})
    assert {station for _, station in advice_s(plan, early, policy)} <= {"A"}


def test_among_early_trains_a_gap_is_shared_as_among_punctual_ones():
    plan, steps = steps_of(
        delayed(model_of(stations=12, trips=20, headway_s=240), ("T8", "C", 150))
    )
    early = edited(steps, lambda e: {"time_ms": e.time_ms - 100_000})
    punctual_s, early_s = (advice_s(plan, day, "interval") for day in (steps, early))
    assert max(early_s.values()) == pytest.approx(max(punctual_s.values()), abs=30)
    assert {trip for trip, _ in early_s} >= {"T7-1", "T9-1"}


@each_policy
@pytest.mark.parametrize("from_stop", [1, 4], ids=["cancelled silently", "cut short"])
def test_the_gap_of_a_trip_that_vanishes_is_shared_by_its_neighbours_alone(policy, from_stop):
    held = trips_held(without(punctual_day()[1], "T10-1", from_stop), policy)
    assert 9 in held
    assert held <= set(range(5, 14))


@each_policy
def test_a_lost_event_is_no_gap(policy):
    plan, steps = punctual_day()
    dice = random.Random(3)
    lossy = edited(steps, lambda e: None if e.station == "F" or dice.random() < 0.05 else {})
    assert sum(advice_s(plan, lossy, policy).values()) < 0.02 * 240 * 20 * 12


@each_policy
def test_events_that_overtake_each_other_or_come_twice_give_much_the_same_holds(policy):
    plan, steps = steps_of(delayed(bundled("line9-case1"), ("9009", "909", 200)))
    muddled = [(ms, [*events, *events]) for ms, events in steps]
    for n in range(0, len(muddled) - 1, 2):
        muddled[n], muddled[n + 1] = (
            (muddled[n][0], muddled[n + 1][1]),
            (
                muddled[n + 1][0],
                muddled[n][1],
            ),
        )
    in_order_s, muddled_s = (sum(advice_s(plan, day, policy).values()) for day in (steps, muddled))
    assert muddled_s == pytest.approx(in_order_s, rel=0.25)


def test_an_unplanned_trip_is_commanded_by_its_own_numbers_for_its_stops():
    plan, steps = punctual_day()

    def from_d(event):
        if event.trip != "T9-1":
            return {}
        changes = {"trip": "extra", "train": "X", "stop_sequence": event.stop_sequence - 3}
        return changes if event.stop_sequence > 3 else None

    regulator = Regulator(plan, Regulation(policy="balance"))
    day = without(edited(steps, from_d), "T10-1")
    holds = [c for step in day for c in regulator.hear(*step) if c.trip == "extra"]
    assert {(c.train, "DEFGHIJKL".index(c.station) + 1 - c.stop_sequence) for c in holds} == {
        ("X", 0)
    }


@each_policy
def test_routes_that_share_a_platform_are_each_others_neighbours_there_and_only_there(policy):
    short = service("06:02", 240, trips=12, from_station="E", first_train="S1")
    model = model_of(stations=12, services=[service(headway_s=240, trips=12), short])
    plan, steps = steps_of(model)
    at_f = [e.trip for _, step in steps for e in step if e.type == "departure" and e.station == "F"]
    holds_s = advice_s(plan, without(steps, "S8-1"), policy)
    ahead = at_f[at_f.index("S8-1") - 1]
    assert ahead.startswith("T")
    assert {station for trip, station in holds_s if trip == ahead} & set("EFGHIJK")


def two_way(turnback, **command):
    ends = {"turnback": turnback}
    return model_of(
        line={"stations": stations(8, 1200, A=ends, H=ends)},
        services=[service(headway_s=240, trips=30, direction=way) for way in ("down", "up")],
        script=[{"at": "06:30"} | command],
    )


@each_policy
def test_the_neighbours_of_a_withdrawn_train_share_its_gap(policy):
    def longest_s(policy):
        train = two_way("siding", type="set_regulation", enabled=True).timetable.trips[2].train
        visits = regulated(
            two_way("siding", type="withdraw_train", train=train), policy=policy
        ).visits
        return (
            max(v.headway_ms or 0 for v in visits[len(visits) // 2 :] if v.arrival.station == "E")
            / 1000
        )

    assert longest_s("none") == 480
    assert longest_s(policy) < 400


@each_policy
def test_a_train_that_waits_in_the_depot_holds_nobody(policy):
    model = two_way("platform", type="add_train")
    none, record = regulated(model, policy="none"), regulated(model, policy=policy)
    entered_ms = min(v.arrival.time_ms for v in record.visits if v.arrival.train == "E1")
    assert [v for v in record.visits if v.extra_ms > 0 and v.departure_ms < entered_ms] == []
    assert record.figures()["headway_rms_s"] <= 1.05 * none.figures()["headway_rms_s"]


@each_policy
@pytest.mark.parametrize(("settings", "most_s"), [({}, 300), ({"max_hold_s": 45.0}, 45)])
def test_no_hold_is_longer_than_max_hold_s(policy, settings, most_s):
    model = delayed(bundled("line9-case1"), ("9009", "909", 800))
    visits = regulated(model, policy=policy, settings=settings).visits
    assert 40 < max(v.extra_ms for v in visits) / 1000 <= most_s


def test_a_fixed_k_is_exempt_from_max_hold_s():
    visits = regulated(delayed(bundled("line9-case1"), ("9009", "909", 500)), k_s=60).visits
    assert max(v.extra_ms for v in visits) == 440_000


class Patient(Policy):
    def on_arrival(self, train):
        self.traffic.schedule.slot(train.trip.id, train.index)
        if train.trip.id == "extra":
            yield self.traffic.adjust_dwell(train, 400_000)


def test_a_users_policy_meets_unplanned_trips_and_is_limited_only_if_asked(monkeypatch):
    monkeypatch.setitem(POLICIES, "patient", Patient)
    plan, steps = punctual_day()
    day = renamed(steps, "T8-1", "extra")
    settings = Overrides("patient", settings={"max_hold_s": 90.0}).over(Regulation()).settings
    assert set(advice_s(plan, day, "patient").values()) == {400}
    assert set(advice_s(plan, day, "patient", **settings).values()) == {90}


def test_late_trains_keep_their_order_while_one_is_between_two_trips(monkeypatch):
    offsets_ms = set()

    class Watching(Policy):
        def on_arrival(self, train):
            offsets_ms.update(each.offset_ms for each in self.traffic.neighbours(train, 6))
            return ()

    monkeypatch.setitem(POLICIES, "watching", Watching)
    record = regulated(bundled("incheon-maglev"), end_ms=30_000_000, policy="watching")
    assert record.figures()["max_lateness_s"] > 600  # two headways
    assert offsets_ms == {0}


def test_a_line_that_cannot_keep_its_timetable_is_still_kept_even():
    none, interval = (
        regulated(bundled("incheon-maglev"), end_ms=50_000_000, policy=policy).figures()
        for policy in ("none", "interval")
    )
    assert interval["mean_lateness_s"] > 900
    assert interval["mean_wait_s"] < 0.7 * none["mean_wait_s"]


@each_policy
def test_on_a_trunk_a_late_train_is_helped_by_the_trains_of_the_other_branch(policy):
    branch = [{"id": name, "position_m": 1200 * n} for n, name in enumerate("PQ", 1)]
    model = model_of(
        line={"stations": stations(11, 1200)},
        branches=[{"id": "north", "leaves": "I", "stations": branch}],
        services=[
            service(headway_s=480, trips=8, from_station="A", to_station="K", first_train="K1"),
            service("06:04", 480, 8, from_station="A", to_station="Q", first_train="Q1"),
        ],
    )
    none, record = (regulated(delayed(model, ("K4", "B", 120)), policy=p) for p in ("none", policy))
    held = {v.arrival.train for v in record.visits if v.extra_ms > 0}
    assert held & {"Q3", "Q4"}
    assert record.figures()["headway_rms_s"] < none.figures()["headway_rms_s"]
