import csv
import json
from collections import defaultdict
from datetime import datetime
from statistics import median

import pytest
from scipy.stats import ks_2samp

from ats_services.observed.calibration import simulated_day
from ats_services.observed.recording import Recording
from ats_simulator.importers.calibration.calibrator import TooLittleData, calibrate
from ats_simulator.importers.calibration.samples import Spreads
from ats_simulator.importers.observed.importer import Choices, import_log
from tests.support.lines import model_of
from tests.support.logs import BRANCH, MAIN, imported, made_up_log, written
from tests.support.processes import ats


def day_of(log):
    return Recording.of_log(log, "log").day


def fitted_and_distances(day):
    fields = calibrate(day).fields
    simulated, alarms = simulated_day(model_of(fields))
    assert "safety_violation" not in alarms
    return fields, simulated, Spreads.of(simulated.trips).distances_to(Spreads.of(day.trips))


def dwells_and_lateness_s(rows, trip, station, times, read):
    """Worked out from a CSV file alone."""
    trips, dwells, lateness = defaultdict(list), defaultdict(list), []
    for row in rows:
        trips[row[trip]].append(row)
    for own in trips.values():
        for row in own[1:-1]:
            planned, came, left = (read(row[name]) for name in times)
            dwells[own[0][station], row[station]].append(left - came)
            lateness.append(round(left - planned))
    return [round(s - median(each)) for each in dwells.values() for s in each], lateness


def test_a_calibrated_scenario_runs_like_the_log_and_never_the_same(tmp_path):
    visits, stations = written(tmp_path, made_up_log(80))
    ats("import-log", visits, "--stations", stations, "--out", tmp_path / "day", "--no-report")
    done = ats("calibrate", tmp_path / "day", "--out", tmp_path / "fit", "--json")
    assert done.returncode == 0, done.stderr
    assert max(json.loads(done.stdout)["held_out_distances"].values()) < 0.2
    page = (tmp_path / "fit/report.html").read_text("utf-8")
    assert (page.count("<svg"), "<b>" in page) == (2, False)
    flags = ("--direct", "--regulator", "none", "--no-report", "--seed", 5)
    assert ats("run", tmp_path / "fit", *flags, "--out", tmp_path / "run").returncode == 0
    with visits.open(encoding="utf-8") as log, (tmp_path / "run/stops.csv").open() as stops:
        observed = dwells_and_lateness_s(
            csv.DictReader(log),
            *("trip_id_performed", "stop_id"),
            ("schedule_departure_time", "actual_arrival_time", "actual_departure_time"),
            lambda cell: datetime.fromisoformat(cell).timestamp(),
        )
        times = ("planned_departure_s", "arrival_s", "departure_s")
        simulated = dwells_and_lateness_s(csv.DictReader(stops), "trip", "station", times, float)
    assert all(ks_2samp(a, b).statistic < 0.15 for a, b in zip(observed, simulated, strict=True))
    assert sum(a == b for a, b in zip(observed[1], simulated[1], strict=True)) < 50
    again = ats("calibrate", tmp_path / "day", "--out", tmp_path / "fit")
    assert (again.returncode, "--force" in again.stderr) == (2, True)


@pytest.mark.parametrize(
    ("shape", "check"),
    [
        ({"ways": (MAIN, BRANCH)}, lambda fields: fields["branches"][0]["leaves"] == "J"),
        ({"ways": (MAIN, MAIN[1:4])}, lambda f: f["line"]["stations"][3].get("turnback")),
        ({"ways": ([*MAIN, MAIN[0]],)}, lambda fields: fields["line"]["circumference_m"] == 6000),
        (
            {"timing_point": "J"},
            lambda f: (
                [p["station"] for p in f["variation"]["platforms"] if "early_s" in p] == ["J", "J"]
            ),
        ),
    ],
    ids=["a branch", "short trips", "a circle", "a timing point"],
)
def test_other_kinds_of_line_are_fitted_too(tmp_path, shape, check):
    fields, _, distances = fitted_and_distances(
        day_of(imported(tmp_path, made_up_log(80, **shape)))
    )
    assert check(fields)
    assert max(distances.values()) < 0.15


@pytest.mark.parametrize("directions", [["down", "up"], ["up", "down"], ["east", "west"]])
def test_a_run_is_fitted_whatever_its_directions_are_called(directions):
    day, _ = simulated_day(model_of(stations=5, trips=20, line={"directions": directions}))
    assert {trip.direction for trip in day.trips} == {"down"}
    assert len(calibrate(day).fields["trips"]) == 20


def without(log, column):
    rows = [line.split(",") for line in log.splitlines()]
    return "\n".join(
        ",".join(c for c, h in zip(r, rows[0], strict=True) if column not in h) for r in rows
    )


@pytest.mark.parametrize(
    ("log", "said"),
    [
        (made_up_log(3), "6 trips with planned times .* needs 20"),
        (without(made_up_log(), "schedule_"), "0 trips with planned times"),
        (without(made_up_log(), "actual_arrival"), "0 dwells of those with an actual arrival"),
    ],
    ids=["few trips", "no timetable", "no arrivals"],
)
def test_too_little_data_is_told_what_is_missing(tmp_path, log, said):
    with pytest.raises(TooLittleData, match=said):
        calibrate(day_of(imported(tmp_path, log)))


def test_the_how_tos_few_columns_are_enough(tmp_path):
    log = made_up_log(12)
    for column in ("sequence", "schedule_arrival", "relationship"):
        log = without(log, column)
    fields = calibrate(day_of(imported(tmp_path, log))).fields
    assert (len(fields["trips"]), len(fields["variation"]["runs"])) == (24, 10)


def boston(reference_data, line):
    paths = (reference_data / f"observed/{line}_{name}.csv" for name in ("stop_visits", "stations"))
    return day_of(import_log(*paths, Choices()))


def test_the_calibrated_blue_line_is_within_a_tenth_of_its_day(reference_data):
    *_, distances = fitted_and_distances(boston(reference_data, "blue"))
    assert max(distances.values()) <= 0.10


def test_the_calibrated_red_line_runs_trains_to_both_branches(reference_data):
    day = boston(reference_data, "red")
    day.trips = [t for t in day.trips if t.seen and t.seen[0].seen_ms < 10 * 3_600_000]
    _, simulated, _ = fitted_and_distances(day)
    ends = [trip.seen[-1].station for trip in simulated.trips if trip.scheduled and trip.seen]
    assert min(ends.count("place-asmnl"), ends.count("place-brntn")) >= 5
