import csv
import json
from collections import Counter
from statistics import fmean, median

import pytest

from tests.support.feeds import feed_files, real_routes, trip, write_feed
from tests.support.processes import ats


@pytest.fixture
def feed(tmp_path):
    return write_feed(tmp_path / "feed.zip", feed_files({"out": trip("ABC")}))


def test_routes_are_listed_when_none_is_given(feed):
    assert "Línea Roja" in ats("import-gtfs", feed).stdout
    (route,) = json.loads(ats("import-gtfs", feed, "--json").stdout)
    assert (route["id"], route["mode"], route["trips"]) == ("R", "metro", 1)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--route R --date 2025-05-31", "2025-05-30, 2025-06-02"),
        ("--route R", "--date is needed for route 'R'; it runs on dates from 2025-05-01"),
        ("--route R --date 05/06/2025", "--date: found '05/06/2025'"),
        ("--route Q --date 2025-05-28", "there is no route 'Q'"),
    ],
)
def test_a_refused_import_says_why_and_writes_nothing(feed, tmp_path, flags, said):
    result = ats("import-gtfs", feed, *flags.split(), "--out", tmp_path / "out")
    assert (result.returncode, result.stdout) == (2, "")
    assert said in result.stderr
    assert not (tmp_path / "out").exists()


def test_an_import_replaces_a_file_only_when_forced(feed, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "timetable.csv").write_text("mine")
    command = ("import-gtfs", feed, "--route", "roja", "--date", "2025-05-28", "--out", out)
    assert "exists already" in ats(*command).stderr
    assert [path.read_text() for path in out.iterdir()] == ["mine"]
    assert "3 stations, 2.0 km, 1 trip" in ats(*command, "--force").stdout
    assert sorted(path.name for path in out.iterdir()) == ["scenario.toml", "timetable.csv"]


@pytest.mark.parametrize(
    ("name", "route"),
    [("nyc", "1"), ("hyderabad", "RED"), ("madrid", "4__6___"), ("saopaulo", "METRÔ L1")],
)
def test_a_real_route_has_its_stops_and_departures_and_runs_on_time(
    reference_data, tmp_path, name, route
):
    known = real_routes(reference_data)[name, route]
    feed, flags = reference_data / f"gtfs/{name}.zip", ("--out", tmp_path / "run", "--json")
    ats("import-gtfs", feed, "--route", route, "--date", known[0]["date"], "--out", tmp_path)
    ran = ats("run", tmp_path, "--direct", "--regulator", "none", "--no-report", *flags)
    assert json.loads(ran.stdout)["safety_violations"] == 0
    trips = {}
    with (tmp_path / "run/stops.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            trips.setdefault(row["trip"], []).append(row)
    for direction, facts in zip(("down", "up"), known, strict=True):
        own = [stops for stops in trips.values() if stops[0]["direction"] == direction]
        assert len(own) == int(facts["departures"])
        assert Counter(map(len, own)).most_common(1)[0][0] == int(facts["stops"])
        end_to_end_s = median(
            float(stops[-1]["planned_arrival_s"]) - float(stops[0]["planned_departure_s"])
            for stops in own
            if len(stops) == int(facts["stops"])
        )
        assert end_to_end_s == pytest.approx(float(facts["median_s"]), abs=1)
    rows = [row for stops in trips.values() for row in stops]
    assert fmean(abs(float(r["departure_s"]) - float(r["planned_departure_s"])) for r in rows) < 30
