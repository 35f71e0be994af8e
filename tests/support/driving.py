"""Sections for the driving optimisers, and the optima to check them against."""

import json
from math import inf
from typing import NamedTuple

from ats_simulator.driving.ttobench import BUNDLED, load_course


class Optimum(NamedTuple):
    track: str
    train: str
    origin: int
    fastest_s: float | None
    allowed_s: float
    least_kwh: float


# By direct transcription, solved with IPOPT: a point mass from rest to rest, with no jerk limit.
YIZHUANG = ("CN_Songjiazhuang_Yizhuang", "CN_Beijing_Subway")
REFERENCE_OPTIMA = (
    Optimum(*YIZHUANG, 0, 151.20, 166, 22.04),
    Optimum(*YIZHUANG, 2, 129.47, 142, -1.66),
    Optimum(*YIZHUANG, 4, 69.40, 76, 12.44),
    Optimum(*YIZHUANG, 10, 117.48, 129, 44.21),
    Optimum("00_var_speed_limit_100", "VIRM6_reference_run", 0, None, 1541, 442.18),
)

NO_RESISTANCE = {
    "rolling resistance r0": {"unit": "N", "value": 0},
    "rolling resistance r1": {"unit": "N/(m/s)", "value": 0},
    "rolling resistance r2": {"unit": "N/(m/s)^2", "value": 0},
}


def reference_section(folder, case):
    track, train = f"tracks/{case.track}.json", f"trains/{case.train}.json"
    course = load_course(folder / "ttobench" / track, folder / "ttobench" / train)
    return course.section(case.origin, case.origin + 1)


def value(number, unit):
    return {"unit": unit, "value": number}


def stops(*positions_m):
    return {"stops": {"unit": "m", "values": positions_m}}


def gradients(*rows):
    return {"gradients": {"units": {"position": "m", "slope": "permil"}, "values": rows}}


def limits(*rows):
    return {"speed limits": {"units": {"position": "m", "velocity": "km/h"}, "values": rows}}


def example_files(folder, track=None, train=None):
    """The 920 m example, with fields replaced. A field given as None is left out."""
    paths = []
    for kind, changes in (("track", track), ("train", train)):
        fields = json.loads((BUNDLED / f"coasting-920m.{kind}.json").read_text()) | (changes or {})
        paths.append(folder / f"{kind}.json")
        paths[-1].write_text(json.dumps({k: v for k, v in fields.items() if v is not None}))
    return paths


def example_section(folder, track=None, train=None, jerk_mps3=inf):
    return load_course(*example_files(folder, track, train)).section(0, 1, jerk_mps3)
