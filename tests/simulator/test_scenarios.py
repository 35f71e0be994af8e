import csv
import json
import unicodedata

import pytest

from ats_services.cli.scenarios import check
from ats_simulator.scenario.errors import ScenarioError, unknown
from ats_simulator.scenario.loading import bundled_names, load_scenario, locate
from tests.support.lines import bundled, model_of, small_line


def stations(*positions, **last):
    listed = [{"id": f"S{n}", "position_m": at} for n, at in enumerate(positions)]
    return {"line": {"stations": [listed[0] | last, *listed[1:]]}}


def service(**changes):
    return {"services": [small_line()["services"][0] | changes]}


def stretch(kind, *spans, **fields):
    return {"line": {kind: [{"from_m": a, "to_m": b} | fields for a, b in spans]}}


@pytest.mark.parametrize(
    ("tables", "field", "fix"),
    [
        ({"format_version": 2}, "format_version", "later ats-emulator"),
        ({"dwel": {}}, "dwel", "Did you mean 'dwell'"),
        ({"dwell": {"planed_s": 30}}, "dwell.planed_s", "Did you mean 'planned_s'"),
        ({"dwell": {"planned_s": "30 s"}}, "dwell.planned_s", "without quotes"),
        ({"dwell": {"planned_s": True}}, "dwell.planned_s", "number"),
        ({"dwell": {"planned_s": float("nan")}}, "dwell.planned_s", "finite"),
        ({"dwell": {"planned_s": 10}}, "dwell.planned_s", "between dwell.min_s"),
        ({"dwell": {"min_s": 5}}, "dwell.min_s", "door cycle alone takes 7.5 s"),
        ({"dwell": 30}, "dwell", "a table"),
        ({"doors": {"mode": "automatic"}}, "doors.mode", "'auto'"),
        ({"line": {"id": "line/9"}}, "line.id", "letters, digits"),
        ({"line": {"id": "-A1"}}, "line.id", "not first"),
        (stations(0), "line.stations", "at least 2"),
        (stations(0, 900, 800), "line.stations[3].position_m", "in order"),
        (stations(0, 1.2), "line.stations[2].position_m", "in metres"),
        (stations(0, 900, id="S1"), "line.stations[2].id", "used twice"),
        (stations(0, 900, nmae="x"), "line.stations[1].nmae", "Did you mean 'name'"),
        (stations(0, 900, passing_loop=1.5), "line.stations[1].passing_loop", "or the name of a"),
        ({"running": {"energy_saving": "true"}}, "running.energy_saving", "without quotes"),
        (stations(0, 900, run_s=30), "line.stations[1].run_s", "takes between"),
        (stretch("curves", (0, 500), (400, 900), radius_m=300), "line.curves[2].from_m", "500"),
        (
            stretch("speed_limits", (0, 9), limit_kmh=15),
            "line.speed_limits[1].limit_kmh",
            "lower code",
        ),
        (stretch("gradients", (0, 900), permille=-95), "line.gradients[1].permille", "cannot stop"),
        (
            stretch("gradients", (300, 900), permille=40) | {"train": {"traction_kn": 30}},
            "train.traction_kn",
            "between A and B",
        ),
        (
            {"signalling": {"block_boundaries_m": [-60, 60, 990, 3100]}},
            "signalling.block_boundaries_m",
            "platform of B",
        ),
        ({"running": {"end_to_end_s": 60}}, "running.end_to_end_s", "between"),
        (service(first_departure="6 am"), "services[1].first_departure", '"05:30"'),
        (service(to_station="Z"), "services[1].to_station", "A, B, C, D"),
        (service(first_train="T"), "services[1].first_train", "end it with a number"),
        (service(trips=10**6), "services[1].trips", "20000"),
        ({"delays": [{"train": "T7", "station": "A", "delay_s": 5}]}, "delays[1]", "T1, T2, T3"),
        ({"delays": [{"train": "T1", "station": "Z", "delay_s": 5}]}, "delays[1]", "A, B, C, D"),
    ],
)
def test_a_wrong_scenario_names_the_field_and_a_fix(tables, field, fix):
    with pytest.raises(ScenarioError) as error:
        model_of(**tables)
    assert error.value.field == field
    assert fix in error.value.problem


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = tmp_path / "saved.toml"
    path.write_text(locate("line9-case1").read_text("utf-8"), encoding=encoding, newline="\r\n")
    assert load_scenario(path) == load_scenario("line9-case1")


def test_a_name_saved_on_macos_reads_the_same(scenario_file):
    path = scenario_file(line={"name": unicodedata.normalize("NFD", "개화 – São Bento")})
    assert load_scenario(path).line.name == "개화 – São Bento"


def test_the_length_of_a_circle_is_a_whole_lap(scenario_file, capsys):
    check(str(scenario_file(line={"circumference_m": 4200})), as_json=True)
    assert json.loads(capsys.readouterr().out)["length_km"] == 4.2


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b"", "format_version"),
        (b"format_version = 1\n[line\n", "line 2"),
        ("format_version =\xa01".encode(), r"line 1.*found 'format_version =\\xa01'"),
        ('format_version = 1\ndescription = "개화"'.encode("cp949"), "save the file as UTF-8"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"a = " + b"9" * 5000, "not valid TOML"),
        (b"#" * (9 << 20), "at most 8 MiB"),
    ],
    ids=["empty", "syntax", "no-break space", "code page", "nesting", "digits", "size"],
)
def test_an_unreadable_file_is_named_with_the_cause(tmp_path, content, problem):
    path = tmp_path / "bad.toml"
    path.write_bytes(content)
    with pytest.raises(ScenarioError, match=rf"bad\.toml: .*{problem}"):
        load_scenario(path)


@pytest.mark.parametrize("name", bundled_names())
def test_each_bundled_scenario_builds_and_says_what_it_is(name):
    assert bundled(name).scenario.description


@pytest.mark.parametrize("name", ["line9-case1", "line9-case2"])
def test_line_9_has_its_real_stations_and_distances(name, reference_data):
    with (reference_data / "seoul/line9_stations.csv").open(encoding="utf-8") as file:
        real = [(row["code"], float(row["chainage_m"])) for row in csv.DictReader(file)]
    assert [(s.id, s.position_m) for s in load_scenario(name).line.stations] == real[:25]


def test_choices_that_have_no_order_are_named_in_the_same_one_by_every_process():
    assert unknown("side", "x", set("hgfedcba")).endswith("Choose from a, b, c, d, e, f, g, h")
