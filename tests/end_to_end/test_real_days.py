import csv
import json
from statistics import median

import pytest

from ats_protocol.commands import AdjustDwell
from ats_protocol.plan import Regulation
from ats_services.observed.advice import advise
from ats_services.observed.headways import Headways
from ats_services.observed.recording import Recording
from ats_services.regulation.policies import Policy
from ats_simulator.importers.observed.importer import Choices, import_log
from tests.support.logs import BRANCH, MAIN, imported, made_up_log, row, written
from tests.support.processes import ats

LOG = made_up_log(8, (MAIN, BRANCH)) + row("lost", 1, "nowhere", None, 5, 9)


class Fickle(Policy):
    """Orders 90 s at each arrival at J and thinks again 5 s later. At =P it orders 7 s."""

    event_types = frozenset({"arrival"})
    orders = ()

    def on_event(self, event):
        visit = {"id": "x", "train": event.train, "station": event.station}
        if event.station == "J":
            again_ms = 40_000 if event.direction == "down" else 0
            self.orders = [*self.orders, AdjustDwell(**visit, extra_ms=again_ms)]
            self.wake_ms = event.time_ms + 5000
        if event.station in ("J", "P"):
            yield AdjustDwell(**visit, extra_ms=90_000 if event.station == "J" else 7000)

    def on_time(self, now_ms):
        orders, self.orders = self.orders, ()
        return orders


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    visits, stations = written(folder, LOG)
    done = ats("import-log", visits, "--stations", stations, "--out", folder / "day")
    assert done.returncode == 0, done.stderr
    return folder / "day", done.stdout


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_an_imported_day_says_what_it_left_out_and_is_reported_again_the_same(day):
    folder, said = day
    assert "1 left out: its station is not in the stations file\n      line 90: 'nowhere'" in said
    assert [each["line"] for each in table(folder / "log-defects.csv")] == ["90"]
    stops = table(folder / "stops.csv")
    assert (len(stops), stops[0]["trip"], stops[0]["station"]) == (88, "out:0", "서:1")
    page = (folder / "report.html").read_text("utf-8")
    assert "&lt;b&gt;서:1" in page
    assert "<b>" not in page
    (folder / "report.html").unlink()
    assert json.loads(ats("report", folder, "--json").stdout)["rows_left_out"] == 1
    assert (folder / "report.html").read_text("utf-8") == page


def test_an_imported_day_is_replayed_on_a_broker(day, mosquitto, observe):
    observer = observe(mosquitto, "visits")
    assert ats("replay", day[0], "--broker", mosquitto.url, "--speed", "max").returncode == 0
    assert observer.wait_for("plan")["stations"][0]["source_id"] == "서:1"
    assert observer.wait_for("arrival", trip="back_7", station="Seo_1")["stop_sequence"] == 5


def test_advice_is_the_last_word_on_each_visit_in_the_logs_own_ids(day, tmp_path):
    policy = "tests.end_to_end.test_real_days:Fickle"
    done = ats("advise", day[0], "--regulator", policy, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    advice = table(tmp_path / "advice.csv")
    assert list(advice[0]) == ["time_s", "train", "trip", "station", "hold_s"]
    came_s = {(s["trip"], s["station"]): s["arrival_s"] for s in table(day[0] / "stops.csv")}
    expected = [(f"V:{n}", f"out:{n}", "J", "40.0") for n in range(8)]
    expected += [(f"V:{n}", f"out:{n}", "%3DP", "7.0") for n in (1, 3, 5, 7)]  # and no formula
    assert sorted(tuple(each.values())[1:] for each in advice) == sorted(expected)
    assert float(advice[0]["time_s"]) == float(came_s["out:0", "J"]) + 5
    assert "cannot show its own effect" in (tmp_path / "report.html").read_text("utf-8")


def test_no_command_writes_over_an_imported_day_or_takes_it_for_a_simulation(day):
    for arguments, said in (
        (("advise", day[0], "--out", day[0]), "holds the outputs of ats import-log"),
        (("replay", day[0], "--check"), "never simulated"),
    ):
        done = ats(*arguments)
        assert (done.returncode, said in done.stderr) == (2, True)


def test_a_lone_train_gets_no_advice(tmp_path):
    recording = Recording.of_log(imported(tmp_path, made_up_log(1)), "log")
    assert advise(recording, Regulation(), Headways(recording.day)).holds == []


@pytest.mark.parametrize(
    ("line", "rows", "defects"),
    [
        ("blue", 3896, {"departure_before_arrival": 1}),
        ("red", 3156, {"departure_before_arrival": 18, "unknown_station": 1}),
    ],
)
def test_bostons_days_are_read_with_their_known_defects_and_get_advice(
    reference_data, line, rows, defects
):
    paths = (reference_data / f"observed/{line}_{name}.csv" for name in ("stop_visits", "stations"))
    recording = Recording.of_log(import_log(*paths, Choices()), line)
    log = recording.header.log
    assert log.rows == rows
    assert {each.cause: each.rows for each in log.defects}.items() >= defects.items()
    holds = advise(recording, Regulation(), Headways(recording.day)).holds
    assert median(hold.hold_ms for hold in holds) <= 120_000
