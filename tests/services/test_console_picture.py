"""What the console makes of a line's events, against the simulation's own account."""

import pytest

from ats_protocol.advice import Advice
from ats_protocol.commands import BlockSection, Hold, Reply, Reroute, RestrictSpeed
from ats_protocol.events import Event
from ats_protocol.message import MalformedMessage
from ats_services.console.picture import Picture
from ats_simulator.simulation import Simulation
from tests.support.layouts import CIRCLE, EXPRESS, LAP, LOOPS, service
from tests.support.lines import bundled, hold, matching, model_of, only, run_until


def followed(model, detail="telemetry"):
    simulation = Simulation(model, detail=detail, telemetry_ms=10_000)
    picture = Picture(simulation.plan)
    picture.restore(simulation.snapshot())
    return simulation, picture


def tell(picture, outputs):
    for each in outputs:
        (picture.hear if isinstance(each, Event) else picture.hear_reply)(each)


def obey(simulation, picture, command):
    picture.hear_command(command, "an operator", 0)
    tell(picture, simulation.submit(command))


def trains(picture):
    return {row["id"]: row for row in picture.sections(0)["trains"]}


LINES = {
    "turnbacks": lambda: bundled("incheon-maglev"),
    "circle": lambda: model_of(
        line=CIRCLE, running=LAP, services=[service(headway_s=240, trips=9)]
    ),
    "loops": lambda: model_of(line=LOOPS, services=[service(headway_s=400), EXPRESS]),
}


@pytest.mark.parametrize("line", LINES)
def test_events_alone_keep_every_train_where_the_line_has_it(line):
    simulation, picture = followed(LINES[line]())
    laid = {block.id: block for block in simulation.plan.blocks}
    lap_m = simulation.plan.circumference_m
    for _ in range(90):
        tell(picture, simulation.advance(simulation.now_ms + 20_000))
        shown, truth = trains(picture), simulation.snapshot().trains
        assert shown.keys() == {each.train for each in truth}
        for each in truth:
            row, head = shown[each.train], laid[each.blocks[-1]]
            assert (row["trip"], row["station"]) == (each.trip, each.station)
            assert (row["berthed"], row["position_m"]) == (
                each.berthed,
                pytest.approx(each.position_m, abs=0.1),
            )
            assert set(row["blocks"]) == set(each.blocks)
            off_m = each.position_m - (head.from_m + head.to_m) / 2
            off_m = (off_m + lap_m / 2) % lap_m - lap_m / 2 if lap_m else off_m
            assert abs(off_m) <= abs(head.to_m - head.from_m) / 2 + 1
    assert not picture.wants_snapshot


def test_without_telemetry_a_train_is_placed_by_the_run_time():
    simulation, picture = followed(model_of(), "stops")
    assert simulation.plan.blocks is None
    tell(picture, run_until(simulation, "departure", train="T1", station="B"))
    left, coming = simulation.plan.patterns[0].calls[1:3]
    picture.tell_time(simulation.now_ms + (coming.arrival_ms - left.departure_ms) // 2)
    assert trains(picture)["T1"]["position_m"] == pytest.approx(1500, abs=20)
    assert trains(picture)["T1"]["speed_mps"] is None


def test_a_lost_departure_is_noticed_and_is_not_taken_for_a_double_headway():
    simulation, picture = followed(model_of(), "stops")
    events = run_until(simulation, "departure", train="T3", station="A")
    lost = only(events, "departure", train="T2", station="A")
    tell(picture, [each for each in events if each is not lost])
    assert (picture.wants_snapshot, picture.events_lost) == (True, True)
    assert trains(picture)["T3"]["headway"] is None
    picture.restore(simulation.snapshot())
    assert (picture.wants_snapshot, picture.events_lost) == (False, False)


def test_a_hold_keeps_its_reason_through_a_snapshot_and_widens_the_headway():
    simulation, picture = followed(model_of())
    obey(simulation, picture, hold("T2", "B", 30, id="first"))
    obey(simulation, picture, hold("T2", "B", 90, id="second", reason="a lost child"))
    tell(picture, run_until(simulation, "doors_open", train="T2", station="B"))
    picture.restore(simulation.snapshot())
    assert trains(picture)["T2"]["why"][0] == "Held 90 s by an operator: a lost child"
    events = run_until(simulation, "departure", train="T2", station="B")
    tell(picture, events + events)
    assert [(each.id, each.state) for each in picture.holds.all()] == [("second", "over")]
    headway = trains(picture)["T2"]["headway"]
    assert headway.actual_ms - headway.planned_ms == pytest.approx(90_000, abs=1000)


def test_a_train_back_from_the_depot_shows_no_headway_from_the_day_before():
    simulation, picture = followed(model_of(days=2), "stops")
    tell(picture, run_until(simulation, "departure", train="T2", station="B"))
    assert trains(picture)["T2"]["headway"].station == "B"
    tell(picture, run_until(simulation, "arrival", train="T2", station="A"))
    assert trains(picture)["T2"]["headway"] is None


def test_the_latest_advice_of_this_run_is_shown_once_and_is_no_hold():
    _, picture = followed(model_of())
    for n, run_id in [*((n, "run") for n in range(60)), (59, "run"), (60, "another")]:
        advised = hold("T1", "B", 30, id=f"a{n}")
        picture.hear_advice(Advice(run_id=run_id, time_ms=n, commands=[advised]))
    shown = picture.sections(0)
    assert [row["id"] for row in shown["advice"]] == [f"a{n}" for n in range(59, 9, -1)]
    assert (shown["holds"], shown["commands"]) == ([], [])


def test_a_reply_that_overtakes_its_command_is_still_shown():
    _, picture = followed(model_of())
    picture.hear_reply(Reply(id="h1", status="rejected", reason="no", run_id="run", time_ms=0))
    picture.hear_command(hold("T1", "B", 30), "an operator", 0)
    picture.hear_command(hold("T1", "C", 30, id="h2"), "an operator", 0)
    assert [row["status"] for row in picture.commands.shown(60)] == ["no reply", "rejected"]
    assert picture.holds.all() == []


def test_a_snapshot_tells_of_station_holds_and_restrictions():
    simulation, picture = followed(model_of())
    obey(simulation, picture, Hold(id="h", station="B"))
    obey(simulation, picture, RestrictSpeed(id="r", from_m=2300, to_m=2600, limit_kmh=45))
    assert picture.wants_snapshot
    picture.restore(simulation.snapshot())
    tell(picture, run_until(simulation, "doors_open", train="T1", station="B"))
    assert "until released" in trains(picture)["T1"]["why"][0]
    (restriction,) = picture.sections(0)["restrictions"]
    assert 0 < restriction["code_kmh"] <= 45
    assert set(restriction["blocks"]) == {
        block.id
        for block in simulation.plan.blocks
        if min(block.from_m, block.to_m) < 2600 and max(block.from_m, block.to_m) > 2300
    }


@pytest.mark.parametrize("change", [{"trip": "X"}, {"stop_sequence": 99}, {"station": "X"}])
def test_an_event_that_is_not_in_the_plan_is_refused_by_name(change):
    simulation, picture = followed(model_of(), "stops")
    arrival = run_until(simulation, "arrival")[0]
    with pytest.raises(MalformedMessage, match="the plan has no"):
        picture.hear(arrival.model_copy(update=change))
    assert trains(picture) == {}


def test_during_a_closure_no_train_is_drawn_beyond_it_and_the_growing_gap_counts():
    simulation, picture = followed(model_of(stations=6, trips=12), "stops")
    tell(picture, run_until(simulation, "departure", train="T2", station="F"))
    assert picture.sections(0)["metrics"]["headway_rms_ms"] < 1000
    obey(simulation, picture, BlockSection(id="c", from_m=3500, to_m=3700))
    beyond = {each.train for each in simulation.snapshot().trains if each.position_m > 3400}
    for _ in range(60):
        tell(picture, simulation.advance(simulation.now_ms + 15_000))
        picture.tell_time(simulation.now_ms)
        assert all(r["position_m"] <= 3500 for id, r in trains(picture).items() if id not in beyond)
    shown = picture.sections(0)
    assert shown["metrics"]["headway_rms_ms"] > 60_000
    assert shown["metrics"]["longest_gap"].actual_ms > 12 * 60_000
    (closure,), (band,) = shown["restrictions"], shown["bands"]
    assert {(left.offset, int(left.x), int(right.x)) for left, right in closure["strokes"]} == {
        (-1, 3, 3),
        (1, 3, 3),
    }
    assert (band.code_kmh, band.to_ms) == (0, None)


def test_on_a_network_events_alone_keep_the_routes_the_points_and_each_train_on_its_block():
    simulation, picture = followed(bundled("metro-network"))
    rails = {rail["block"]: rail["strokes"] for rail in picture.drawing()["rails"]}
    routes_seen, lanes_seen = set(), set()
    for _ in range(240):
        tell(picture, simulation.advance(simulation.now_ms + 20_000))
        if picture.wants_snapshot:  # as for a train that leaves its depot
            picture.restore(simulation.snapshot())
        shown, truth = picture.sections(0), simulation.snapshot()
        set_for = {route: each.train for each in truth.trains for route in each.routes or ()}
        assert shown["signals"]["lies"] == truth.points
        # A route is announced once its points have moved.
        assert shown["signals"]["routes"] == set_for or "moving" in truth.points.values()
        spots = {row["id"]: row["spot"] for row in shown["trains"]}
        for each in truth.trains:
            ((left, right),), spot = rails[each.blocks[-1]], spots[each.train]
            assert left <= spot <= right
            assert (spot.lane, spot.offset) == (left.lane, left.offset)
            lanes_seen.add(spot.lane)
        routes_seen |= set_for.keys()
    assert (len(routes_seen) > 10, len(lanes_seen)) == (True, 2)


def test_a_snapshot_shows_no_route_as_set_while_its_points_still_move():
    simulation, by_events = followed(bundled("metro-network"), "signalling")
    while "moving" not in by_events.signals.lies.values():
        tell(by_events, simulation.advance(simulation.now_ms + 1000))
    snapshot, late = simulation.snapshot(), Picture(simulation.plan)
    late.restore(snapshot)
    held = {route for each in snapshot.trains for route in each.routes or ()}
    assert late.sections(0)["signals"]["routes"].keys() <= by_events.signals.routes.keys() < held


def test_without_blocks_a_train_is_drawn_on_its_branch_and_where_it_stands():
    simulation, picture = followed(bundled("metro-network"), "stops")
    tell(picture, run_until(simulation, "departure", station="DOC", direction="east"))
    tell(picture, simulation.submit(BlockSection(id="c", from_station="MAR", to_station="BEA")))
    picture.restore(simulation.snapshot())
    stopped = matching(events := run_until(simulation, "train_stopped"), "train_stopped")[0]
    tell(picture, events)
    picture.tell_time(stopped.time_ms + 60_000)
    row, drawing = trains(picture)[stopped.train], picture.drawing()
    assert (row["position_m"], row["stopped_ms"]) == (
        pytest.approx(stopped.position_m, abs=0.1),
        stopped.time_ms,
    )
    assert row["why"][-1] == f"Standing: {stopped.reason}"
    assert drawing["stations"]["DOC"].x < row["spot"].x < drawing["stations"]["LIG"].x
    assert row["spot"].lane == drawing["stations"]["MAR"].lane != drawing["stations"]["FRK"].lane
    assert picture.history.marks_after(0)[-1].place == row["place"]


def test_a_train_sent_down_another_branch_shows_its_new_end_to_a_late_joiner_too():
    simulation, picture = followed(bundled("metro-network"), "stops")
    tell(picture, run_until(simulation, "departure", train="A1", station="MKT", direction="east"))
    obey(simulation, picture, Reroute(id="r", train="A1", to_station="MAR"))
    late_joiner = Picture(simulation.plan)
    late_joiner.restore(simulation.snapshot())
    events = run_until(simulation, "departure", train="A1", station="DOC")
    for each in (picture, late_joiner):
        tell(each, events)
        row = trains(each)["A1"]
        assert (row["station"], row["changed"]) == ("MAR", "Ends at MAR instead of AIR")
        assert row["headway"] is None  # the timetable has no train of its class there
    assert picture.sections(0)["metrics"]["trips_lost"] == 1
