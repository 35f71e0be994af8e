"""Junctions, crossovers, single line, termini, depots and kinds of stock."""

import pytest

from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.simulation import Simulation
from tests.support.awkward_commands import (
    check_awkward_commands,
    check_withdrawing_trains_that_have_their_routes,
)
from tests.support.desk import Desk
from tests.support.layouts import service, stations
from tests.support.lines import bundled, delayed, lateness_s, matching, model_of, only
from tests.support.networks import model_of_network, trouble_on


def branch(**fields):
    own = [{"id": "P", "position_m": 1000}, {"id": "Q", "position_m": 2000}]
    return {"id": "spur", "leaves": "B", "stations": own} | fields


def day(model, detail="stops"):
    return Desk(model, detail).finish()


def calls(events, train):
    return "".join(event.station for event in matching(events, "arrival", train=train))


def worst_lateness_s(events):
    return max(e.time_ms - e.planned_ms for e in matching(events, "departure")) / 1000


def once(first, train, start, end, **fields):
    return service(first, trips=1, first_train=train, from_station=start, to_station=end, **fields)


@pytest.mark.parametrize("seed", range(12))
def test_on_a_random_network_every_trip_ends_with_no_violation(seed):
    model = next(filter(None, map(model_of_network, range(100 * seed, 100 * seed + 100))))
    assert trouble_on(model) is None


def test_a_wrong_way_train_is_not_tripped_by_one_that_comes_up_to_the_loop_beyond_its_platform():
    assert trouble_on(model_of_network(135)) is None


def test_a_trap_that_lies_many_dead_ends_deep_is_seen_in_time():
    assert trouble_on(model_of_network(1741)) is None


def test_a_train_refused_one_platform_of_a_terminus_is_refused_the_other_too():
    assert trouble_on(model_of_network(1096)) is None


@pytest.mark.parametrize("seed", [14, 112, 131])
def test_a_train_whose_mission_changes_with_its_route_set_gives_it_up_or_runs_on(seed):
    assert check_withdrawing_trains_that_have_their_routes(seed)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(472, id="an overdue trip is kept if its train could not go home"),
        pytest.param(680, id="a cancelled train plans to run on before others move"),
        pytest.param(809, id="a train is added with the calls of a rerouted one"),
        pytest.param(985, id="an empty train is not sent home against others"),
        pytest.param(1332, id="single-line working does not end on a trap"),
    ],
)
def test_commands_at_awkward_moments_shut_no_train_in(seed):
    assert check_awkward_commands(seed)


def test_the_bundled_network_runs_its_day_on_time():
    model = bundled("metro-network")
    simulation = Simulation(model)
    events = simulation.advance(10**9)
    assert (simulation.finished, model.findings(), matching(events, "alarm")) == (True, [], [])
    assert worst_lateness_s(events) <= 5


@pytest.mark.parametrize(
    ("side", "ends", "made", "chainage_m"),
    [("after", "AQ", "ABPQ", 2000), ("before", "QD", "QPBCD", 0)],
)
def test_a_branch_leaves_on_either_side_and_goes_on_from_its_stations_chainage(
    side, ends, made, chainage_m
):
    desk = Desk(branches=[branch(side=side)], services=[once("06:00", "T1", *ends)])
    events = desk.finish()
    assert (calls(events, "T1"), worst_lateness_s(events)) == (made, 0)
    (station,) = [each for each in desk.simulation.plan.stations if each.id == "P"]
    assert (station.branch, station.position_m) == ("spur", chainage_m)


def test_via_chooses_between_the_line_and_a_branch_that_comes_back_in():
    services = [once("06:00", "T1", "A", "D"), once("06:10", "V1", "A", "D", via="spur")]
    events = day(model_of(branches=[branch(joins="C", length_m=3000)], services=services))
    assert (calls(events, "T1"), calls(events, "V1")) == ("ABCD", "ABPQCD")


def test_a_branch_has_its_own_gradients():
    def climb_kwh(permille):
        own = branch(
            gradients=[{"from_m": 1000, "to_m": 2000, "permille": permille}], side="before"
        )
        events = day(model_of(branches=[own], services=[once("06:00", "T1", "B", "Q")]))
        return only(events, "arrival", station="Q").traction_kwh

    assert climb_kwh(30) > climb_kwh(0) + 5 > climb_kwh(-30) + 5


@pytest.mark.parametrize(("junction", "is_held_up"), [("flat", True), ("flying", False)])
def test_a_train_that_turns_off_crosses_the_other_line_only_at_a_flat_junction(
    junction, is_held_up
):
    services = [once("06:00", "T1", "B", "Q"), once("05:59:20", "U1", "C", "A")]
    events = day(model_of(branches=[branch(junction=junction)], services=services))
    assert (worst_lateness_s(events) > 5) == is_held_up


@pytest.mark.parametrize(("delay_s", "first"), [(0, "U1"), (70, "U1"), (400, "V1")])
def test_trains_keep_timetable_order_at_a_junction_unless_the_one_due_is_late(delay_s, first):
    services = [once("06:00", "U1", "C", "A"), once("06:01", "V1", "P", "A")]
    model = delayed(model_of(branches=[branch()], services=services), ("U1", "C", delay_s))
    assert matching(day(model), "arrival", station="B")[0].train == first


def test_points_take_time_to_move_and_limit_the_speed_of_a_train_that_diverges():
    model = model_of(
        branches=[branch()], services=[once("06:00", "T1", "A", "Q")], signalling={"points_s": 9}
    )
    events = day(model, "signalling")
    moving, lying = matching(
        events, "points", points=matching(events, "points", lie="moving")[0].points
    )
    assert (lying.lie, lying.time_ms - moving.time_ms) == ("reverse", 9000)
    route_set, released = matching(events, "route")
    assert (route_set.state, route_set.time_ms, released.state) == (
        "set",
        lying.time_ms,
        "released",
    )
    assert only(events, "departure", station="B").time_ms >= lying.time_ms
    assert matching(events, "speed_code", block="spur-down-000")[0].code_kmh == 45


def single_line(loop):
    line = {
        "stations": stations(5, C={"passing_loop": loop}),
        "single_track": [{"from_station": "B", "to_station": "D"}],
    }
    return model_of(
        line=line, services=[once("06:00", "T1", "A", "E"), once("06:00", "U1", "E", "A")]
    )


def test_trains_cross_at_a_loop_on_single_line():
    model = single_line(loop=True)
    events = day(model)
    at_c = [event.type for event in events if getattr(event, "station", "") == "C"]
    assert at_c.index("departure") > max(n for n, each in enumerate(at_c) if each == "arrival")
    assert (model.findings(), worst_lateness_s(events) < 15) == ([], True)


def test_a_crossing_with_no_loop_is_named_and_one_train_waits():
    model = single_line(loop=False)
    (finding,) = model.findings()
    assert finding.cannot_work
    assert all(part in finding.text for part in ("T1-1", "U1-1", "between B and D", "at 06:02:"))
    assert worst_lateness_s(day(model)) > 120


def test_a_stream_of_trains_does_not_keep_one_off_a_single_line_for_long():
    line = {"stations": stations(6), "single_track": [{"from_station": "B", "to_station": "E"}]}
    stream = service(headway_s=120, trips=30)
    events = day(model_of(line=line, services=[stream, once("06:10", "U1", "F", "A")]))
    arrival = only(events, "arrival", train="U1", station="A")
    assert arrival.time_ms - arrival.planned_ms < 600_000


def test_a_train_that_is_far_off_leaves_the_scissors_to_one_that_starts_there_first():
    line = {"stations": stations(3, C={"turnback": "platforms"})}
    services = [once("06:00", "T1", "A", "C"), once("06:05:30", "U1", "C", "A")]
    events = day(model_of(line=line, services=services, running={"end_to_end_s": 500}))
    departure = only(events, "departure", train="U1", station="C")
    assert departure.time_ms == departure.planned_ms


def shuttle(turnback, **tables):
    services = [service(headway_s=240, trips=8), service("06:10", 240, 8, direction="up")]
    line = {"stations": stations(4, A={"turnback": turnback}, D={"turnback": turnback})}
    return model_of(line=line | tables.pop("line", {}), services=services, **tables)


def test_two_trains_stand_at_a_terminus_with_two_platforms():
    model = shuttle("platforms")
    events = day(model)
    arrives, leaves = (
        only(events, "arrival", trip="T2-1", station="D"),
        only(events, "departure", trip="T1-2", station="D"),
    )
    assert arrives.time_ms < leaves.time_ms
    assert worst_lateness_s(events) < 15


@pytest.mark.parametrize("kind", ["scissors", "facing", "trailing"])
@pytest.mark.parametrize("gap", ["BC", "CD"])
def test_a_train_turns_at_a_station_with_a_crossover_on_either_side(gap, kind):
    line = {"crossovers": [{"between": list(gap), "kind": kind}]}
    services = [once("06:00", "T1", "A", "C"), once("06:14", "U1", "C", "A")]
    events = day(model_of(line=line, services=services))
    assert calls(events, "T1") == "ABCCBA"
    assert worst_lateness_s(events) < 15


def test_trains_come_out_of_a_depot_and_go_back_to_it_on_track():
    model = shuttle("platforms", depots=[{"id": "yard", "station": "A", "roads": 6}])
    events = day(model, "signalling")
    for train in model.timetable.trains:
        blocks = [event.block for event in matching(events, "block_occupied", train=train)]
        assert blocks[0] == blocks[-1]
        assert blocks[0].startswith("yard-road")
    assert lateness_s(events[: events.index(matching(events, "departure")[0]) + 1], "T1", "A") == 0


def test_a_train_that_is_back_in_its_depot_goes_out_again():
    services = [service(headway_s=3600, trips=3), service("06:10", 3600, 3, direction="up")]
    line = {"stations": stations(4, D={"turnback": "siding"})}
    model = model_of(
        line=line, services=services, depots=[{"id": "yard", "station": "A", "roads": 1}]
    )
    assert (model.timetable.trains, worst_lateness_s(day(model))) == (["T1"], 0)


def test_a_tractive_effort_table_replaces_force_and_power():
    def run_s(**train):
        return model_of(train=train).timetable.patterns[0].calls[1].arrival_ms / 1000

    like_the_usual = [[0, 180], [36, 180], [45, 144], [55, 118], [65, 100], [80, 81]]
    assert run_s(traction_curve=like_the_usual) == pytest.approx(run_s(), abs=0.3)
    assert run_s(traction_curve=[[0, 90], [80, 40]]) > run_s() + 8


def test_each_kind_of_stock_stops_in_the_middle_of_the_platform_and_keeps_its_own_top_speed():
    services = [service(trips=1), service("06:05", trips=1, first_train="S1", stock="short")]
    stock = {"short": {"length_m": 40, "top_speed_kmh": 45}}
    events = day(model_of(services=services, stock=stock), "telemetry")
    for train, end_m, most_kmh in (("T1", 3040, 75), ("S1", 3020, 42)):
        seen = matching(events, "position", train=train)
        assert seen[-1].position_m == pytest.approx(end_m, abs=0.35)
        assert most_kmh - 15 < 3.6 * max(each.speed_mps for each in seen) <= most_kmh


def test_riders_on_a_trunk_wait_for_a_train_to_their_own_branch():
    period = {"from_time": "06:00", "to_time": "06:20"}
    demand = [
        {"station": "A", "boardings_per_h": 900} | period,
        {"station": "Q", "boardings_per_h": 0, "alightings_per_h": 900} | period,
    ]
    services = [service(), service("06:02:30", first_train="V1", to_station="Q")]
    events = day(model_of(branches=[branch()], services=services, passengers={"demand": demand}))
    boarded = {e.train: e.passengers.boarded for e in matching(events, "departure", station="A")}
    assert {train[0] for train, count in boarded.items() if count} == {"V"}


@pytest.mark.parametrize(
    ("tables", "problem"),
    [
        (
            {"line": {"stations": stations(3, B={"platform_m": 60, "passing_loop": True})}},
            "the 06:00 from A is 80 m long.* 60 m platform and loop at B",
        ),
        (
            {"branches": [branch()], "services": [once("06:00", "T1", "D", "Q")]},
            "no path reaches Q from D",
        ),
        (
            {"depots": [{"id": "yard", "station": "A", "roads": 2}]},
            "no train is left for the 06:06:00 from A: depot yard",
        ),
        ({"line": {"crossovers": [{"between": ["A", "C"]}]}}, "A and C are not neighbours"),
        ({"branches": [branch(leaves="Z")]}, "no station of the line or an earlier branch 'Z'"),
        ({"branches": [branch(joins="C")]}, "needs leaves, joins and length_m"),
        ({"services": [service(stock="long")]}, "no stock 'long'"),
        ({"train": {"traction_curve": [[40, 90], [20, 80]]}}, "20 km/h follows 40"),
    ],
)
def test_what_cannot_work_is_named(tables, problem):
    with pytest.raises(ScenarioError, match=problem):
        model_of(**tables)


def test_a_gradient_that_a_full_train_could_not_start_on_is_a_warning_and_then_an_alarm():
    line = {"gradients": [{"from_m": 800, "to_m": 1400, "permille": 50}]}
    desk = Desk(line=line, train={"traction_kn": 100}, passengers={}, trips=1)
    (finding,) = desk.simulation.model.findings()
    assert (finding.cannot_work, "50 per mille at 800 m, after A" in finding.text) == (False, True)
    desk.send("inject_fault", kind="crowd", station="A", people=4000)
    alarm = desk.until("alarm", kind="train_stalled")
    assert (alarm.train, "cannot climb" in alarm.text) == ("T1", True)
