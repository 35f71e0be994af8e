"""Programs written against a release keep working. Never write ``tests/stored/releases`` again."""

import copy
import json
from pathlib import Path

import pytest

from tests.support.public_surface import NAMES, breaks, describe

RELEASES = sorted((Path(__file__).parents[1] / "stored/releases").glob("*.json"))
LINK, ARRIVAL = "ats_protocol.client.Link", "Arrival"


@pytest.fixture(scope="module")
def present():
    return describe()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_no_public_name_flag_topic_or_field_of_a_release_has_gone_or_changed(release, present):
    assert breaks(json.loads(release.read_text()), present) == []


def test_every_name_that_is_listed_as_public_exists(present):
    listed = {
        f"{module}.{name}.{member}".rstrip(".")
        for module, names in NAMES.items()
        for name, members in names.items()
        for member in ("", *members.split())
    }
    assert listed - set(present["names"]) == set()


def _parameters(surface):
    return surface["names"][LINK]["parameters"]


def _field(required):
    return {"required": required, "takes": [{"type": "string"}]}


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda s: s["names"].pop(f"{LINK}.flush"), "flush: is gone"),
        (lambda s: _parameters(s).insert(0, _parameters(s).pop(1)), "has moved"),
        (lambda s: _parameters(s).append(["x", "KEYWORD_ONLY", None]), "x is new and required"),
        (lambda s: s["commands"]["run"].pop("--seed"), "--seed is gone"),
        (lambda s: s["commands"]["run"]["--detail"]["choices"].pop(), "choices"),
        (lambda s: s["topics"].update(plan="site/ats/v2/L/plan"), "plan: was"),
        (lambda s: s["messages"][ARRIVAL].pop("train"), "train is gone"),
        (lambda s: s["messages"][ARRIVAL].update(x=_field(True)), "x is new and required"),
        (lambda s: s["messages"][ARRIVAL].update(seq=_field(True)), "seq no longer takes"),
        (lambda s: s["messages"][ARRIVAL]["seq"]["takes"].append({"type": "null"}), "another type"),
        (lambda s: s["messages"]["Hold"]["train"].update(required=True), "now required"),
        (lambda s: s["scenario"]["Dwell"]["min_s"].update(default=1), "another default"),
    ],
)
def test_a_removal_or_a_change_is_found(present, change, problem):
    changed = copy.deepcopy(present)
    change(changed)
    assert any(problem in each for each in breaks(present, changed))


def test_an_addition_breaks_nothing(present):
    grown = copy.deepcopy(present)
    _parameters(grown).append(["x", "KEYWORD_ONLY", "None"])
    grown["commands"]["run"]["--detail"]["choices"].append("everything")
    grown["messages"][ARRIVAL]["x"] = _field(False)
    grown["messages"]["Status"]["state"]["takes"].append({"type": "string", "is": "busy"})
    grown["scenario"]["Dwell"]["min_s"]["takes"].append({"type": "null"})
    assert breaks(present, grown) == []
