"""What a batch is: one scenario, the variants to compare, and the seeds that each of them meets."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from ats_protocol.plan import Regulation

MAX_RUNS = 100_000


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Variant(Frozen):
    """A row of the table: a policy, at one value of the swept parameter if it has that."""

    regulation: Regulation
    random_delays: float  # in 1000 stops
    value: float | None = None

    @property
    def policy(self) -> str:
        return self.regulation.policy


class Case(Frozen):
    """One run. Its number is its place in the batch."""

    number: int
    variant: Variant
    seed: int


class Outcome(Frozen):
    """The figures of a run that reached its end, or else why it did not."""

    number: int
    figures: dict[str, int | float | None] | None = None
    error: str | None = None

    @model_validator(mode="after")
    def _one_or_the_other(self) -> "Outcome":
        if (self.figures is None) == (self.error is None):
            raise ValueError("an outcome has either figures or an error")
        return self

    @property
    def failure(self) -> str | None:
        violations = self.figures and self.figures.get("safety_violations")
        return f"safety violations: {violations}" if violations else self.error


class Setup(Frozen):
    """All that a worker needs besides its cases, so that it needs no files."""

    scenario: dict[str, Any]
    code: dict[str, str]  # see fingerprints.py


@dataclass(frozen=True)
class Batch:
    setup: Setup
    variants: list[Variant]
    seeds: range
    swept: str | None = None

    @cached_property
    def cases(self) -> list[Case]:
        """Seed by seed, so that a fault in any variant shows early."""
        pairs = ((seed, variant) for seed in self.seeds for variant in self.variants)
        return [Case(number=n, variant=v, seed=seed) for n, (seed, v) in enumerate(pairs)]

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What fixes the results. Where and how fast the batch runs is no part of it."""
        return {
            "seeds": [self.seeds[0], self.seeds[-1]],
            "sweep": self.swept,
            "variants": [variant.model_dump(mode="json") for variant in self.variants],
            "scenario": _digest(self.setup.scenario),
            "code": self.setup.code,
        }

    @property
    def short_id(self) -> str:
        return _digest(self.identity)[:8]

    def label(self, variant: Variant) -> str:
        if variant.value is None:
            return variant.policy
        return f"{variant.policy}, {self.swept} = {number_text(variant.value)}"


def number_text(value: float) -> str:
    """As short as reads back to the same number."""
    return repr(value).removesuffix(".0")


def _digest(fields: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()
