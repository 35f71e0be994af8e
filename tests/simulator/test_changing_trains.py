"""Whole journeys on a disturbed day, judged by the figures of the run."""

import pytest

from ats_services.analysis.record import RunRecord, SavedRecord
from ats_simulator.simulation import Simulation
from tests.support.desk import Desk
from tests.support.layouts import service, stations
from tests.support.lines import matching, only

BOTH_WAYS = [service(trips=6), service(first_train="U1", direction="up", trips=12)]


def line_with_riders(to="E", at="ABCD", **tables):
    period = {"from_time": "06:00", "to_time": "06:30"}
    demand = [{"station": each, "boardings_per_h": 1000} | period for each in at]
    demand.append({"station": to, "boardings_per_h": 0, "alightings_per_h": 1000} | period)
    return Desk(**{"stations": 5, "trips": 6, "passengers": {"demand": demand}} | tables)


def figures_of(line):
    record = RunRecord(line.simulation.plan, ())
    record.record(line.finish() + line.simulation.close())
    return record.figures()


def count_at(line, train, station):
    return only(line.heard, "departure", train=train, station=station).passengers


def test_on_a_quiet_day_a_journey_is_one_wait_and_one_ride():
    quiet = figures_of(line_with_riders())
    assert (quiet["never_carried"], quiet["changes_of_train"]) == (0, 0)
    whole_s = quiet["mean_wait_s"] + quiet["mean_ride_s"]
    assert quiet["mean_journey_s"] == pytest.approx(whole_s, abs=0.001)


@pytest.mark.parametrize("when", ["arrival", "doors_open", "doors_closed"])
def test_riders_of_a_withdrawn_train_queue_again_and_keep_their_time(when):
    usual, line = line_with_riders(), line_with_riders()
    quiet = figures_of(usual)
    line.until(when, train="T3", station="C")
    line.send("withdraw_train", train="T3", station="C")
    figures, off = figures_of(line), count_at(line, "T3", "C")
    assert off.on_board == 0
    assert (off.boarded > 0) == (when == "doors_closed")
    assert off.changing == off.alighted == count_at(line, "T4", "C").changed > 50
    assert (figures["passengers"], figures["never_carried"]) == (quiet["passengers"], 0)
    # Everyone whom T3 would have brought to E comes one headway later.
    lost_s = (figures["mean_journey_s"] - quiet["mean_journey_s"]) * quiet["passengers"]
    assert lost_s == pytest.approx(180 * count_at(usual, "T3", "E").alighted, rel=0.05)


@pytest.mark.parametrize(
    ("order", "station"), [("withdraw_train", "B"), ("skip_stop", "D"), ("inhibit_doors", "D")]
)
def test_nobody_boards_a_train_that_will_not_take_them(order, station):
    line = line_with_riders(to="D", at="A")
    line.send(order, train="T3", station=station)
    figures = figures_of(line)
    assert count_at(line, "T3", "A").boarded == 0
    assert (figures["changes_of_train"], figures["never_carried"]) == (0, 0)


def test_riders_for_a_stop_that_is_now_skipped_change_at_the_one_before():
    line = line_with_riders(to="D", at="A")
    line.until("departure", train="T3", station="A")
    line.send("skip_stop", train="T3", station="D")
    assert figures_of(line)["never_carried"] == 0
    assert count_at(line, "T3", "C").changing == count_at(line, "T3", "A").boarded > 0


def test_riders_carried_past_their_station_ride_back():
    line = line_with_riders(to="C", at="A", services=BOTH_WAYS)
    line.until("departure", train="T3", station="B")
    line.send("inhibit_doors", train="T3", station="C")
    assert figures_of(line)["never_carried"] == 0
    back = matching(line.heard, "departure", station="C", direction="up")
    assert sum(e.passengers.alighted for e in back) == count_at(line, "T3", "A").boarded > 0


def test_those_whom_the_last_train_fails_are_never_carried_and_leave_the_mean_journey():
    usual, line = line_with_riders(at="A"), line_with_riders(at="A")
    quiet = figures_of(usual)
    line.until("departure", train="T6", station="B")
    line.send("withdraw_train", train="T6", station="C")
    figures, first, last = figures_of(line), *(count_at(usual, "T6", each) for each in "AE")
    assert figures["never_carried"] == first.boarded == quiet["passengers"] - figures["passengers"]
    assert figures["never_carried_wait_s"] > 0
    others_s = quiet["mean_journey_s"] * quiet["passengers"] - (first.wait_ms + last.ride_ms) / 1000
    assert figures["mean_journey_s"] == pytest.approx(others_s / figures["passengers"], abs=0.01)


def test_people_at_a_platform_that_no_train_reaches_are_counted():
    quiet, line = figures_of(line_with_riders(trips=1)), line_with_riders(trips=1)
    line.send("withdraw_train", train="T1", station="A")
    assert figures_of(line)["never_carried"] == quiet["passengers"] > 0


def line_that_can_turn_at_c():
    return line_with_riders(at="A", line={"stations": stations(5, C={"turnback": "siding"})})


def test_riders_of_a_train_that_is_turned_short_change_where_it_turns():
    line = line_that_can_turn_at_c()
    line.until("departure", train="T3", station="A")
    assert line.send("short_turn", train="T3", station="C").status == "accepted"
    figures = figures_of(line)
    off = only(line.heard, "departure", train="T3", station="C", direction="down").passengers
    assert off.changing == figures["changes_of_train"] == count_at(line, "T4", "C").boarded > 0
    assert figures["never_carried"] == 0


@pytest.mark.parametrize("closed", [False, True])
def test_people_ride_part_of_the_way_only_if_no_train_gets_through(closed):
    line = line_that_can_turn_at_c()
    line.until("doors_open", train="T3", station="A")
    if closed:
        line.send("block_section", from_station="D", to_station="E", duration_ms=900_000)
    assert line.send("short_turn", train="T3", station="C").status == "accepted"
    assert figures_of(line)["never_carried"] == 0
    first = only(line.heard, "departure", train="T3", station="A", direction="down")
    assert (first.passengers.boarded > 0) == closed


def test_riders_of_a_rerouted_train_change_at_the_junction():
    branch = {"id": "spur", "leaves": "C", "stations": [{"id": "P", "position_m": 1500}]}
    line = line_with_riders(at="A", branches=[branch])
    line.until("departure", train="T3", station="A")
    assert line.send("reroute", train="T3", to_station="P").status == "accepted"
    assert figures_of(line)["never_carried"] == 0
    assert count_at(line, "T3", "C").changing == count_at(line, "T3", "A").boarded > 0


def test_a_record_follows_changed_trips_through_a_checkpoint():
    line = line_that_can_turn_at_c()
    line.until("departure", train="T3", station="A")
    line.send("short_turn", train="T3", station="C")
    first, resumed = (RunRecord(line.simulation.plan, ()) for _ in range(2))
    first.record(line.heard)
    resumed.restore(SavedRecord.model_validate_json(first.save().model_dump_json()))
    so_far = len(line.heard)
    whole = figures_of(line)
    resumed.record(line.heard[so_far:] + line.simulation.close())
    assert resumed.figures() == whole
    assert whole["stops"] == len(matching(line.heard, "departure"))


def test_people_who_are_changing_trains_survive_a_checkpoint():
    line = line_with_riders()
    line.until("departure", train="T3", station="B")
    line.send("withdraw_train", train="T3", station="C")
    line.until("departure", train="T3", station="C")
    resumed = Simulation(line.simulation.model)
    resumed.restore(line.simulation.save())
    whole, again = (each.advance(10**9) + each.close() for each in (line.simulation, resumed))
    assert whole == again
    assert only(whole, "departure", train="T4", station="C").passengers.changed > 0
