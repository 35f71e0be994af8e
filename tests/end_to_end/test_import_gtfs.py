import json

import pytest

from ats_services.cli.app import app
from ats_services.errors import BadInput
from tests.support.feeds import feed_files, trip, write_feed
from tests.support.processes import ats


@pytest.fixture
def feed(tmp_path):
    return write_feed(tmp_path / "feed.zip", feed_files({"out": trip("ABC")}))


def import_gtfs(*arguments):
    app(["import-gtfs", *map(str, arguments)], standalone_mode=False)


def test_routes_are_listed_when_none_is_given(feed, capsys):
    import_gtfs(feed)
    assert "Línea Roja" in capsys.readouterr().out
    import_gtfs(feed, "--json")
    (route,) = json.loads(capsys.readouterr().out)
    assert (route["id"], route["mode"], route["trips"]) == ("R", "metro", 1)


def test_a_list_of_routes_owns_up_to_a_guessed_code_page(tmp_path, capsys):
    feed = write_feed(tmp_path / "feed", feed_files({"out": trip("ABC")}), encoding="cp1252")
    import_gtfs(feed)
    assert "routes.txt: not UTF-8, so read as cp1252" in capsys.readouterr().err
    import_gtfs(feed, "--encoding", "cp1252")
    assert capsys.readouterr().err == ""


def test_a_refused_import_exits_with_2(feed):
    result = ats("import-gtfs", feed, "--route", "Q")
    assert (result.returncode, result.stdout) == (2, "")
    assert "there is no route 'Q'" in result.stderr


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
    with pytest.raises(BadInput, match=said):
        import_gtfs(feed, *flags.split(), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_import_replaces_a_file_only_when_forced(feed, tmp_path, capsys):
    out = tmp_path / "out"
    out.mkdir()
    (out / "timetable.csv").write_text("mine")
    arguments = (feed, "--route", "roja", "--date", "2025-05-28", "--out", out)
    with pytest.raises(BadInput, match="exists already"):
        import_gtfs(*arguments)
    assert [path.read_text() for path in out.iterdir()] == ["mine"]
    import_gtfs(*arguments, "--force")
    assert "3 stations, 2.0 km, 1 trip" in capsys.readouterr().out
    assert sorted(path.name for path in out.iterdir()) == ["scenario.toml", "timetable.csv"]


def test_an_imported_scenario_runs(feed, tmp_path):
    flags = ("--route", "R", "--date", "2025-05-28", "--out", tmp_path, "--json")
    facts = json.loads(ats("import-gtfs", feed, *flags).stdout)
    ran = ats("run", facts["scenario"], "--direct", "--no-report", "--json", cwd=tmp_path)
    summary = json.loads(ran.stdout)
    assert (summary["stops"], summary["safety_violations"]) == (facts["stops"], 0) == (3, 0)


def test_route_repeats_and_its_variable_names_one_route_whatever_its_spaces(
    tmp_path, capsys, monkeypatch
):
    files = feed_files({"a": trip("ABC"), "b": trip("CDE")})
    files["routes"] = "route_id\nLine 1\nLine 2\n"
    files["trips"] = "route_id,service_id,trip_id\nLine 1,week,a\nLine 2,week,b\n"
    flags = (write_feed(tmp_path / "feed", files), "--date", "2025-05-28", "--json", "--force")
    monkeypatch.setenv("ATS_ROUTE", "Line 2")
    for given, routes in (((), [2]), (("--route", "line 1", "--route", "Line 2"), [1, 2])):
        import_gtfs(*flags, "--out", tmp_path / "out", *given)
        assert json.loads(capsys.readouterr().out)["routes"] == [f"Line {n}" for n in routes]
