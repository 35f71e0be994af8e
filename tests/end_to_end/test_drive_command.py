import csv
import json
from xml.etree import ElementTree

import pytest

from ats_services.cli.app import app
from ats_services.errors import BadInput
from tests.support.processes import ats

EXAMPLE = "--track coasting-920m --train coasting-920m"


def test_drive_prints_the_answer_and_writes_its_trajectory_and_plots(tmp_path):
    flags = f"{EXAMPLE} --from 0 --to 1 --method optimal --time 75 --json"
    ran = ats("drive", *flags.split(), "--out", tmp_path)
    assert ran.returncode == 0, ran.stderr
    summary = json.loads(ran.stdout)
    assert summary == json.loads((tmp_path / "drive.json").read_text())
    assert summary["time_s"] == 75
    assert summary["energy_kwh"] == pytest.approx(8.8, abs=0.06)
    with (tmp_path / "trajectory.csv").open() as file:
        *_, last = csv.DictReader(file)
    assert [float(last[key]) for key in ("distance_m", "time_s", "speed_kmh")] == [920, 75, 0]
    assert float(last["traction_kwh"]) == summary["traction_kwh"]
    labels = {"speed": "Coast", "convergence": "Grid", "time-energy": "This run (optimal)"}
    for name, label in labels.items():
        assert label in ElementTree.parse(tmp_path / f"{name}.svg").getroot().itertext()


def test_a_time_that_cannot_be_met_exits_with_2_and_gives_the_fastest():
    ran = ats("drive", *EXAMPLE.split(), "--method", "anneal", "--time", 65, "--json")
    assert (ran.returncode, ran.stdout) == (2, "")
    assert "the fastest possible run takes 67.1" in ran.stderr


def drive(flags):
    app(["drive", *flags.split()], standalone_mode=False)


def test_the_genetic_search_keeps_to_the_jerk_limit_of_a_scenario(capsys):
    drive("line9-case1 --from 3 --to 2 --method genetic --generations 50 --time 120 --json")
    summary = json.loads(capsys.readouterr().out)
    assert summary["jerk_limit_mps3"] == 0.8
    assert summary["time_s"] <= 120
    assert summary["energy_kwh"] < summary["fastest_kwh"]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--track coasting-920m", "both --track and --train"),
        (f"line9-case1 {EXAMPLE}", "either a scenario"),
        ("--track nowhere.json --train coasting-920m", "nowhere.json: cannot be read"),
        ("line9-case1 --from 903 --to 904", "count from 0 to 24, so 903 is stop 2"),
        (f"{EXAMPLE} --from -1 --to 1", "--from: found -1"),
        (f"{EXAMPLE} --from 1 --to 1", "where the run starts"),
        (f"{EXAMPLE} --method optimal", "needs --time"),
        (f"{EXAMPLE} --time nan", "--time: found nan"),
        (f"{EXAMPLE} --time 80 --points 6", "a setting of --method anneal"),
        (f"{EXAMPLE} --time 80 --method anneal --points 1", "--points: found 1"),
        (f"{EXAMPLE} --time 80 --jerk 1", "no limit on jerk"),
        (f"{EXAMPLE} --pattern 0:power --method fastest", "leave out --method"),
        (f"{EXAMPLE} --pattern 0:fly", "--pattern: found '0:fly'"),
        (f"{EXAMPLE} --from 1 --to 0 --pattern 0:power,100:brake", r"185\.7 m after.* 734\.3 m on"),
    ],
)
def test_bad_input_is_refused_with_its_cause(flags, said):
    with pytest.raises(BadInput, match=said):
        drive(flags)
