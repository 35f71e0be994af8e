"""What the summary and the report say of an incident, against the run's own stops."""

import csv
import json
import re
from itertools import pairwise

import pytest
from matplotlib.figure import Figure

from ats_protocol.events import Arrival, PassengerCount
from ats_protocol.plan import Regulation
from ats_services.analysis import record as run_record
from ats_services.analysis.conclusions import write_conclusions
from ats_services.analysis.delayed_people import DelayedPeople
from ats_services.analysis.record import RunRecord, SavedRecord
from ats_services.analysis.stops import StopVisit
from ats_services.analysis.time_distance import Diagram, chosen_way, ways_shown, window_ms
from ats_services.errors import BadInput
from ats_services.line.direct import run_direct
from ats_services.line.output_folder import OutputFolder
from ats_services.line.run import LineRun
from ats_simulator.simulation import Simulation
from tests.support.lines import FOREVER_MS, model_of, regulated

MINUTE_MS = 60_000


def closure(at, minutes=20, **fields):
    place = {"from_m": 3300.0, "to_m": 3700.0, "duration_ms": minutes * MINUTE_MS}
    return {"at": at, "type": "block_section"} | place | fields


def line_with(*script, trips=60):
    return model_of(stations=6, trips=trips, headway_s=240, script=list(script))


def written(model, folder, end_ms=FOREVER_MS):
    run, regulation = LineRun(model), Regulation(policy="none")
    output = OutputFolder(folder, run, "test", "direct", regulation)
    output.open()
    run_direct(run, regulation, end_ms=end_ms)
    results = output.close("completed" if run.finished else "interrupted")
    write_conclusions(results, folder)
    return results, json.loads((folder / "summary.json").read_text())["incidents"]


def test_recovery_is_the_last_late_departure_and_the_diagram_runs_on_to_it(tmp_path):
    withdrawal = {"at": "07:05", "type": "withdraw_train", "train": "T17"}
    results, (incident,) = written(line_with(closure("07:00", 80), withdrawal), tmp_path)
    with (tmp_path / "stops.csv").open() as file:
        late_s = [
            float(r["departure_s"]) for r in csv.DictReader(file) if float(r["lateness_s"]) > 120
        ]
    assert incident["began_s"] == 7 * 3600
    assert incident["ended_s"] == pytest.approx(7 * 3600 + 80 * 60, abs=1)
    assert incident["ended_s"] + incident["time_to_recover_s"] == pytest.approx(max(late_s))
    assert (incident["trips_lost"], incident["people_delayed"]) == (1, None)
    start_ms, end_ms = window_ms(results)
    assert start_ms < 7 * 3_600_000 < max(late_s) * 1000 < end_ms
    page = (tmp_path / "report.html").read_text("utf-8")
    told = re.findall(r'<tr class="(script|begins|ends|recovered)">', page)
    assert told == ["begins", "script", "script", "ends", "recovered"]
    assert "Withdraw train, train T17" in page


def test_causes_are_one_incident_until_the_service_has_recovered_between_them():
    record = regulated(
        line_with(closure("06:30"), closure("06:52", 5), closure("09:00", 5)), policy="none"
    )
    assert [len(each.causes) for each in record.incidents.incidents] == [2, 1]


def test_a_run_that_stops_too_soon_claims_no_recovery(tmp_path):
    _, (incident,) = written(
        line_with(closure("06:30")), tmp_path, end_ms=(6 * 60 + 53) * MINUTE_MS
    )
    assert incident["ended_s"] is not None
    assert incident["time_to_recover_s"] is None
    assert "not by the end of the run" in (tmp_path / "report.html").read_text("utf-8")


def test_a_closure_that_no_train_meets_costs_nothing():
    record = regulated(line_with(closure("06:30", direction="up"), trips=20), policy="none")
    (incident,) = record.incident_figures(FOREVER_MS)
    assert (incident["time_to_recover_s"], incident["trips_lost"]) == (0, 0)


def test_an_incident_late_in_a_long_day_is_still_drawn(monkeypatch):
    monkeypatch.setattr(run_record, "MAX_VISITS_SHOWN", 100)
    record = regulated(line_with(closure("09:00", 10)), policy="none")
    (incident,) = record.incidents.incidents
    assert record.visits[99].departure_ms < incident.from_ms <= record.visits[100].departure_ms
    assert record.visits[-1].departure_ms >= incident.until_ms


def test_a_record_saved_during_an_incident_gives_the_same_figures():
    demand = [
        {"station": s, "from_time": "06:00", "to_time": "08:00", "boardings_per_h": 600}
        for s in "ABCDE"
    ]
    model = model_of(stations=6, trips=25, script=[closure("06:20")], passengers={"demand": demand})
    run = LineRun(model)
    whole, resumed = (RunRecord(run.plan, ()) for _ in range(2))
    run.recorders.append(whole)
    run_direct(run, Regulation(policy="none"), end_ms=(6 * 60 + 42) * MINUTE_MS)
    resumed.restore(SavedRecord.model_validate_json(whole.save().model_dump_json()))
    run.recorders.append(resumed)
    while not run.finished:
        run.advance(FOREVER_MS)
    (figures,) = whole.incident_figures(run.now_ms)
    assert figures["people_delayed"] > 0
    assert resumed.incident_figures(run.now_ms) == [figures]


def test_people_count_once_for_a_long_wait_or_for_time_lost_on_board():
    people = DelayedPeople()

    def stop(station, late_s, headway_s, boarded, alighted, on_board):
        arrival = Arrival.model_construct(
            train="T", station=station, direction="d", time_ms=late_s * 1000
        )
        count = PassengerCount(
            boarded=boarded,
            alighted=alighted,
            on_board=on_board,
            left_behind=0,
            wait_ms=0,
            ride_ms=0,
        )
        visit = StopVisit(arrival, 0, 0, late_s * 1000, headway_s * 1000, 300_000, passengers=count)
        return people.newly_delayed(visit, late_s * 1000, 120_000)

    assert stop("A", 0, 300, 100, 0, 100) == 0
    assert stop("B", 60, 360, 0, 50, 50) == 0
    # Of 90 who came in 15 minutes, 60 should have had one of the two trains before.
    assert stop("C", 600, 900, 90, 0, 140) == pytest.approx(50 + 60)
    assert stop("D", 610, 910, 0, 140, 0) == 0


@pytest.mark.parametrize(
    ("given", "complaint"),
    [("A,Z", "no station 'Z'"), ("A", "two stations or more"), ("A,D,B", "without reversing")],
)
def test_a_path_that_is_none_is_refused_with_its_cause(given, complaint):
    plan = LineRun(line_with(trips=1)).plan
    assert chosen_way(plan, "D, B").stations == ["B", "C", "D"]
    with pytest.raises(BadInput, match=complaint):
        chosen_way(plan, given)


def test_the_minutes_stood_are_those_that_snapshots_show_and_are_drawn_level(tmp_path):
    model = line_with(closure("06:20"), trips=12)
    results, (incident,) = written(model, tmp_path)
    simulation, stood_s = Simulation(model), 0
    while not simulation.finished:
        simulation.advance(simulation.now_ms + 5000)
        stood_s += 5 * sum(t.speed_mps == 0 and not t.berthed for t in simulation.snapshot().trains)
    assert stood_s > 1200
    assert incident["stood_off_platforms_min"] == pytest.approx(stood_s / 60, rel=0.05)
    axes = Figure().subplots()
    Diagram(results, ways_shown(results)[0]).draw(axes, results.record)
    lines = [line for each in axes.collections for line in each.get_segments()]
    slopes_min = [b[0] - a[0] for line in lines for a, b in pairwise(line) if a[1] != b[1]]
    assert max(slopes_min) < 3
