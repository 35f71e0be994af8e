import json

import pytest

from tests.support.feeds import feed_files, trip, write_feed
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


def test_an_imported_scenario_runs(feed, tmp_path):
    flags = ("--route", "R", "--date", "2025-05-28", "--out", tmp_path, "--json")
    facts = json.loads(ats("import-gtfs", feed, *flags).stdout)
    ran = ats("run", facts["scenario"], "--direct", "--no-report", "--json", cwd=tmp_path)
    summary = json.loads(ran.stdout)
    assert (summary["stops"], summary["safety_violations"]) == (facts["stops"], 0) == (3, 0)
