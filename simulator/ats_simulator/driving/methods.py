"""The methods by name, each giving a checked answer."""

from dataclasses import dataclass, field
from math import inf
from typing import Literal

from ats_simulator.driving.anneal import POINTS, anneal
from ats_simulator.driving.check import Check, check
from ats_simulator.driving.errors import DrivingError
from ats_simulator.driving.genetic import BOUNDARIES, GENERATIONS, evolve
from ats_simulator.driving.layouts import Order
from ats_simulator.driving.optimal import Optimiser
from ats_simulator.driving.pattern import parse_pattern, pattern_text
from ats_simulator.driving.run import Run, Score
from ats_simulator.driving.section import MAX_CELLS, Section
from ats_simulator.kernel.table import Table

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
    history: list[Score] = field(default_factory=list)  # how the method converged
    pattern: str | None = None  # for the methods that drive one


def answer(section: Section, request: Request) -> Answer:
    """An answer that fails its check is sought again with shorter cells."""
    found = _answer(section, request)
    for parts in REFINEMENTS:
        if found.check.faults and parts * len(section.cells) <= MAX_CELLS:
            found = _answer(section.refined(parts, section.stock.jerk_mps3), request)
    return found


def _answer(section: Section, request: Request) -> Answer:
    if request.allowed_s is not None:
        section.deadline_s(request.allowed_s)  # raises if no method could meet it
    if request.method == "fastest":
        return Answer(section, section.fastest, check(section, section.fastest))
    history: list[Score] = []
    if request.method == "optimal":
        run, pattern = Optimiser(section).in_time(_allowed_s(request), history), None
    else:
        orders = _orders(section, request, history)
        run, pattern = section.drive(orders), pattern_text(orders, section)
    # A given pattern is only evaluated, so it may be late.
    allowed_s = inf if request.method == "pattern" else request.allowed_s or inf
    return Answer(section, run, check(section, run, allowed_s), history=history, pattern=pattern)


def _orders(section: Section, request: Request, history: list[Score]) -> Table[Order]:
    if request.method == "pattern":
        return parse_pattern(request.pattern, section.length_m)
    if request.method == "anneal":
        return anneal(
            section, _allowed_s(request), points=request.points, seed=request.seed, history=history
        )
    return evolve(
        section,
        request.allowed_s,
        boundaries=request.boundaries,
        generations=request.generations,
        seed=request.seed,
        history=history,
    )


def _allowed_s(request: Request) -> float:
    if request.allowed_s is None:
        raise DrivingError(f"the {request.method} method needs a run time")
    return request.allowed_s
