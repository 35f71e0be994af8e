"""The methods by name, each giving a checked answer."""

from dataclasses import dataclass
from math import inf
from typing import Literal

from ats_simulator.driving.anneal import POINTS, anneal
from ats_simulator.driving.check import Check, check
from ats_simulator.driving.errors import DrivingError
from ats_simulator.driving.genetic import BOUNDARIES, GENERATIONS, evolve
from ats_simulator.driving.optimal import Optimiser
from ats_simulator.driving.pattern import parse_pattern, pattern_text
from ats_simulator.driving.run import Run, Score
from ats_simulator.driving.section import MAX_CELLS, Section

Method = Literal["fastest", "anneal", "genetic", "optimal", "pattern"]
REFINEMENTS = (3, 8)


@dataclass(frozen=True)
class Request:
    method: Method
    allowed_s: float | None = None
    seed: int = 0
    points: int = POINTS
    boundaries: int = BOUNDARIES
    generations: int = GENERATIONS
    pattern: str = ""


@dataclass(frozen=True)
class Answer:
    section: Section
    run: Run
    check: Check
    history: list[Score]  # how the method converged
    pattern: str | None  # for the methods that drive one


def answer(section: Section, request: Request) -> Answer:
    """An answer that fails its check is sought again with shorter cells."""
    found = _answer(section, request)
    for parts in REFINEMENTS:
        if found.check.faults and parts * len(section.cells) <= MAX_CELLS:
            found = _answer(section.refined(parts, section.stock.jerk_mps3), request)
    return found


def _answer(section: Section, request: Request) -> Answer:
    allowed_s, seed = request.allowed_s, request.seed
    history: list[Score] = []
    if allowed_s is not None:
        section.deadline_s(allowed_s)
    if request.method == "fastest":
        return Answer(section, section.fastest, check(section, section.fastest), history, None)
    if request.method == "pattern":  # it is only evaluated, so it may be late
        orders, allowed_s = parse_pattern(request.pattern, section.length_m), None
    elif request.method == "genetic":
        orders = evolve(section, allowed_s, request.boundaries, request.generations, seed, history)
    elif allowed_s is None:
        raise DrivingError(f"the {request.method} method needs a run time")
    elif request.method == "anneal":
        orders = anneal(section, allowed_s, request.points, seed, history)
    else:
        run = Optimiser(section).in_time(allowed_s, history)
        return Answer(section, run, check(section, run, allowed_s), history, None)
    run = section.drive(orders)
    text = pattern_text(orders, section.length_m)
    return Answer(section, run, check(section, run, allowed_s or inf), history, text)
