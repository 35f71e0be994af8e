"""Reading tracks and trains in the format of TTOBench."""

import pytest

from ats_simulator.driving.ttobench import load_course
from ats_simulator.scenario.errors import ScenarioError
from tests.support.driving import example_files, example_section, gradients, limits, stops, value

ELECTRIC = {
    "max reg braking force": value(400, "kN"),
    "max reg braking power": value(9, "MW"),
    "efficiency reg brake": value(1, "-"),
}
TUNNEL_RESISTANCE = {
    "tunnel resistance": {
        "units": {"cross section": "m^2", "coefficient": "kg/m"},
        "values": [[40, 10], [20, 30]],
    }
}


def tunnels(*rows):
    units = {"position": "m", "length": "km", "cross section": "m^2"}
    return {"tunnels": {"units": units, "values": rows}}


def curvatures(*rows):
    units = {"position": "m", "radius at start": "m", "radius at end": "m"}
    return {"curvatures": {"units": units, "values": rows}}


def added_j(folder, track, train=None):
    """What a feature adds to a lossless run that passes it at 10 m/s."""
    train, slow = ELECTRIC | (train or {}), limits([0, 36])
    plain, changed = (example_section(folder, each, train) for each in (slow, slow | track))
    return changed.fastest.energy_j - plain.fastest.energy_j


def test_other_units_give_the_same_run(tmp_path):
    track = {
        "stops": {"unit": "km", "values": [0, 0.92]},
        "speed limits": {
            "units": {"position": "km", "velocity": "m/s"},
            "values": [[0, 65 / 3.6], [0.082, 80 / 3.6], [0.5795, 70 / 3.6], [0.7998, 65 / 3.6]],
        },
    }
    train = {
        "mass": value(200_000, "kg"),
        "max traction force": value(200_000, "N"),
        "max traction power": value(4.5e6, "W"),
        "rolling resistance r1": value(70.4358 * 3.6, "N/(m/s)"),
        "rolling resistance r2": value(0.00146169 * 3.6**2, "kN/(m/s)^2"),
        "efficiency traction": value(1, "-"),
    }
    expected = example_section(tmp_path).fastest.score
    assert example_section(tmp_path, track, train).fastest.score == pytest.approx(expected)


@pytest.mark.parametrize("rho", [value(6, "%"), value(0.06, "-"), value(1.06, "-")])
def test_rho_is_the_rotating_mass(tmp_path, rho):
    course = load_course(*example_files(tmp_path, train={"rho": rho}))
    assert course.stock.rotating_kg == pytest.approx(12_000)


@pytest.mark.parametrize("length_m", [0, 100])
def test_gradients_curves_and_tunnels_take_the_work_that_they_should(tmp_path, length_m):
    train, weight_n = TUNNEL_RESISTANCE | {"length": value(length_m, "m")}, 200_000 * 9.81
    climb = gradients([0, 0], [200, 10], [500, 0])
    assert added_j(tmp_path, climb, train) == pytest.approx(weight_n * 3)
    straight = ["infinity", "infinity"]
    # 100 m of curve, and a clothoid that resists as 100 m more would.
    bends = curvatures([0, *straight], [200, 350, 350], [300, 350, -350], [500, *straight])
    assert added_j(tmp_path, bends, train) == pytest.approx(weight_n * 0.002 * 200, rel=1e-4)
    # 100 m at 30 kg/m, and 200 m at the 20 kg/m that lies between the two given.
    bores = tunnels([200, 0.1, 20], [300, 0.2, 30])
    assert added_j(tmp_path, bores, train) == pytest.approx((3000 + 4000) * 10**2, rel=1e-4)


def test_what_is_assumed_is_noted(tmp_path):
    files = example_files(tmp_path, tunnels([200, 0.1, 20]), {"efficiency traction": None})
    efficiency, tunnel = load_course(*files).notes
    assert "'efficiency traction', so it is taken as 100 %" in efficiency
    assert "the tunnels add none" in tunnel


def test_the_friction_brake_adds_to_the_electric_one_and_returns_nothing(tmp_path):
    brakes = {
        "max reg braking force": value(60, "kN"),
        "max pn braking force": value(40, "kN"),
        "max deceleration": None,
    }
    run = example_section(tmp_path, limits([0, 36]), ELECTRIC | brakes).fastest
    assert run.effort_n.min() == pytest.approx(-100_000, rel=0.001)
    braking_m = 920 - run.distance_m[run.phases()[-1][1]]
    assert run.regenerated_j == pytest.approx(60_000 * braking_m, rel=0.03)


@pytest.mark.parametrize(
    ("track", "train", "said"),
    [
        ({}, {"mass": None}, "train.json: mass: missing"),
        ({}, {"mas": value(1, "t")}, "Did you mean 'mass'"),
        ({}, {"mass": value(200, "lb")}, "mass: there is no unit 'lb'"),
        ({}, {"mass": value("200", "t")}, "mass: found '200'; it should be a number"),
        ({}, {"mass": value(True, "t")}, "it should be a number"),
        ({}, {"mass": value(float("nan"), "t")}, "mass: found nan t"),
        ({}, {"mass": value(200, "kg")}, "it must be from 1000"),
        ({}, {"mass": 200}, "keys unit and value"),
        ({}, {"efficiency traction": value(85, "-")}, "to 1 -"),
        ({}, {"max pn braking force": None}, "no brake"),
        (stops(0), {}, "track.json: stops: found 1; give two"),
        (stops(0, 900, 900), {}, r"stops\[3\]: found 900 m; it must be beyond 900 m"),
        ({"speed limits": None}, {}, "speed limits: missing"),
        (limits([10, 50]), {}, "the first must be 0"),
        (
            limits([0, 50], [90, 60], [80, 70]),
            {},
            r"speed limits\[3\]: found 80; its position must",
        ),
        (limits([0, 0]), {}, r"speed limits\[1\].velocity: found 0 km/h"),
        (gradients([0, 1, 2]), {}, r"write \[position, slope\]"),
        (curvatures([0, 0, 0]), {}, "a radius is at least"),
        (tunnels([0, 0.5, 30], [400, 0.1, 30]), TUNNEL_RESISTANCE, r"tunnels\[2\]: it begins"),
    ],
)
def test_a_wrong_file_is_refused_with_its_field(tmp_path, track, train, said):
    with pytest.raises(ScenarioError, match=said):
        load_course(*example_files(tmp_path, track, train))


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"", "not valid JSON"),
        ('{\n"metadata": "Zürich"}'.encode("cp1252"), "line 2: not UTF-8 text; save the file as"),
        (b"[1]", "one JSON object"),
        (b'{"mass": 1, "mass": 2}', "given twice"),
    ],
)
def test_a_file_that_is_not_a_json_object_is_refused(tmp_path, data, said):
    (tmp_path / "train.json").write_bytes(data)
    with pytest.raises(ScenarioError, match=said):
        load_course("coasting-920m", tmp_path / "train.json")


def test_every_public_train_can_run_on_every_public_track(reference_data):
    folder = reference_data / "ttobench"
    tracks, trains = (list((folder / kind).glob("*.json")) for kind in ("tracks", "trains"))
    assert tracks
    assert trains
    for track in tracks:
        for train in trains:
            course = load_course(track, train)
            run = course.section(0, 1).fastest
            assert run.time_s > course.stops_m[1] / course.stock.top_speed_mps
