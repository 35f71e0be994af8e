"""From the flags of ``ats drive`` to a course, two of its stops and a request."""

from collections.abc import Mapping
from math import inf
from typing import Any, cast

from ats_services.cli.flags import in_range
from ats_services.cli.inputs import bad_input
from ats_services.errors import BadInput
from ats_simulator.driving.course import Course
from ats_simulator.driving.methods import Method, Request
from ats_simulator.driving.ttobench import load_course
from ats_simulator.scenario.fields import DAY_S
from ats_simulator.scenario.loading import load_scenario
from ats_simulator.scenario.model import MAX_SEED

# Each setting's method, and its range.
SETTINGS = {
    "points": ("anneal", 2, 100),
    "boundaries": ("genetic", 1, 100),
    "generations": ("genetic", 20, 100_000),
}
MIN_JERK_MPS3, MAX_JERK_MPS3 = 0.1, 10


def request(
    method: str | None,
    *,
    time_s: float | None,
    pattern: str | None,
    seed: int,
    settings: Mapping[str, int | None],
) -> Request:
    if method and pattern is not None:
        raise BadInput("--pattern is driven as it is given; leave out --method")
    if pattern is not None:
        method = "pattern"
    method = str(method or ("fastest" if time_s is None else "optimal"))
    if time_s is not None:
        in_range("--time", time_s, 0, DAY_S)
    elif method in ("anneal", "optimal"):
        raise BadInput(f"--method {method} needs --time, the seconds allowed for the run")
    in_range("--seed", seed, 0, MAX_SEED)
    given: dict[str, Any] = {name: n for name, n in settings.items() if n is not None}
    for name, number in given.items():
        owner, least, most = SETTINGS[name]
        if method != owner:
            raise BadInput(f"--{name} is a setting of --method {owner}")
        in_range(f"--{name}", number, least, most)
    return Request(
        cast(Method, method), allowed_s=time_s, seed=seed, pattern=pattern or "", **given
    )


def course(scenario: str | None, *, track: str | None, train: str | None) -> Course:
    with bad_input():
        if scenario is not None and track is None and train is None:
            return Course.of_scenario(load_scenario(scenario))
        if scenario is None and track is not None and train is not None:
            return load_course(track, train)
    raise BadInput(
        "give either a scenario, or both --track and --train. "
        "Try: ats drive --track coasting-920m --train coasting-920m --time 75"
    )


def stops(course: Course, origin: int, destination: int | None) -> tuple[int, int]:
    last = len(course.stops_m) - 1
    if destination is None and origin == last and not course.lap_m:
        raise BadInput(f"--from: stop {last} is the last; say with --to which stop to run back to")
    destination = (origin + 1) % (last + 1) if destination is None else destination
    for flag, stop in (("--from", origin), ("--to", destination)):
        if not 0 <= stop <= last:
            names = list(course.stop_names)
            hint = f", so {stop} is stop {names.index(str(stop))}" if str(stop) in names else ""
            raise BadInput(f"{flag}: found {stop}; stops count from 0 to {last}{hint}")
    if origin == destination:
        raise BadInput(f"--to: found {destination}, which is where the run starts")
    return origin, destination


def jerk_mps3(given: float | None, request: Request, course: Course) -> float:
    if given is None:
        return course.stock.jerk_mps3 if request.method == "genetic" else inf
    if request.method == "optimal":
        raise BadInput("--jerk: the optimal method has no limit on jerk; use --method genetic")
    in_range("--jerk", given, MIN_JERK_MPS3, MAX_JERK_MPS3)
    return given
