"""Pieces of scenarios: stations, services, a circle, and a line with loops."""

from hypothesis import assume
from hypothesis import strategies as st

from ats_simulator.scenario.errors import ScenarioError
from tests.support.lines import model_of


def stations(count, spacing_m=1000, **features):
    """A, B, C..., each with any fields given under its id."""
    ids = [chr(ord("A") + n) for n in range(count)]
    return [
        {"id": id, "position_m": n * spacing_m} | features.get(id, {}) for n, id in enumerate(ids)
    ]


def service(first="06:00", headway_s=300, trips=6, **fields):
    counted = {} if "last_departure" in fields else {"trips": trips}
    return {"first_departure": first, "headway_s": headway_s} | counted | fields


CIRCLE = {"stations": stations(6, A={"passing_loop": True}), "circumference_m": 6000}
LAP = {"end_to_end_s": 720}
LOOPS = {"stations": stations(9, C={"passing_loop": True}, F={"passing_loop": True})}
EXPRESS = service("06:02:40", 400, service_class="express", stops=["A", "E", "I"], first_train="X1")


@st.composite
def busy_railways(draw):
    count, circular = draw(st.integers(3, 7)), draw(st.booleans())
    listed = stations(count, draw(st.sampled_from([500, 1100])))
    for n, station in enumerate(listed):
        at_end = n in (0, count - 1) and not circular
        kind = draw(st.sampled_from([None, "siding", "platform" if at_end else None]))
        station |= {"turnback": kind, "sidings": draw(st.integers(1, 2))} if kind else {}
        station["passing_loop"] = kind != "platform" and draw(st.booleans())
    ids, services = [station["id"] for station in listed], []
    for n in range(draw(st.integers(1, 4))):
        way = draw(st.sampled_from(["down", "up"]))
        chosen = sorted(draw(st.sets(st.sampled_from(ids), min_size=2)), reverse=way == "up")
        ends = {"from_station": chosen[0], "to_station": chosen[-1]}
        shape = draw(st.sampled_from([{}, ends, {"stops": chosen, "service_class": f"c{n}"}]))
        first = f"06:{draw(st.integers(0, 9)):02}:{draw(st.sampled_from(['00', '30']))}"
        services.append(service(first, draw(st.integers(120, 600)), 8, direction=way, **shape))
    lap = {"circumference_m": listed[-1]["position_m"] + 800} if circular else {}
    return {
        "line": {"stations": listed} | lap,
        "services": services,
        "train": {"length_m": draw(st.sampled_from([40, 160]))},
        "signalling": {"mode": draw(st.sampled_from(["fixed_block", "moving_block"]))},
    }


def workable(**tables):
    """The model of a drawn railway. Hypothesis draws again if no timetable fits on it."""
    try:
        return model_of(**tables)
    except ScenarioError as error:
        assume("finds no path" not in error.problem and "too short" not in error.problem)
        raise
