"""A finished batch in figures: a row for each variant, with means and 95 % intervals."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from ats_services.analysis.moments import Estimate, estimate, with_interval
from ats_services.batch.definition import Batch, Case, Outcome, Variant, number_text
from ats_services.regulation.settings import reads_k

FORMAT_VERSION = 1


class Column(NamedTuple):
    key: str
    heading: str
    decimals: int


COLUMNS = (
    Column("headway_rms_s", "J, s", 1),
    Column("excess_wait_s", "Excess wait, s", 2),
    Column("mean_lateness_s", "Lateness, s", 1),
    Column("delayed_gap_s", "Delayed gap, s", 1),
    Column("mean_wait_s", "Wait, s", 1),
    Column("mean_journey_s", "Journey, s", 1),
    Column("holds", "Holds", 0),
    Column("energy_kwh", "Energy, kWh", 0),
)


@dataclass(frozen=True)
class Origin:
    """How the line was asked for, to tell of it and to repeat a run."""

    source: str
    line_flags: Sequence[str]  # those of ``ats run`` that every case shares
    default_delays: bool  # the random delays were neither asked for nor the scenario's own


@dataclass(frozen=True)
class Row:
    variant: Variant
    label: str
    runs: int  # that gave figures
    failed: int
    violations: int  # in all, since a mean could round one away
    figures: dict[str, Estimate]


@dataclass(frozen=True)
class Table:
    batch: Batch
    origin: Origin
    outcomes: Mapping[int, Outcome]

    @property
    def name(self) -> str:
        return Path(self.origin.source).name

    @cached_property
    def keys(self) -> list[str]:
        """Every metric that the runs give, those of the printed table first."""
        given = (key for n in sorted(self.outcomes) for key in self.outcomes[n].figures or ())
        return list(dict.fromkeys((*(c.key for c in COLUMNS), "safety_violations", *given)))

    @cached_property
    def rows(self) -> list[Row]:
        batch, rows = self.batch, []
        for n, variant in enumerate(batch.variants):
            outcomes = [self.outcomes[c.number] for c in batch.cases[n :: len(batch.variants)]]
            samples = [each.figures for each in outcomes if each.figures is not None]
            row = Row(
                variant=variant,
                label=batch.label(variant),
                runs=len(samples),
                failed=sum(each.failure is not None for each in outcomes),
                violations=sum(int(each.get("safety_violations") or 0) for each in samples),
                figures={key: estimate(each.get(key) for each in samples) for key in self.keys},
            )
            rows.append(row)
        return rows

    @cached_property
    def columns(self) -> list[Column]:
        """Without those that have nothing to measure."""
        return [c for c in COLUMNS if any(r.figures[c.key]["mean"] is not None for r in self.rows)]

    @cached_property
    def failures(self) -> list[dict[str, Any]]:
        return [
            {
                "regulator": case.variant.policy,
                "value": case.variant.value,
                "label": self.batch.label(case.variant),
                "seed": case.seed,
                "error": self.outcomes[case.number].failure,
                "command": self.command(case),
            }
            for case in self.batch.cases
            if self.outcomes[case.number].failure is not None
        ]

    def command(self, case: Case) -> str:
        """The ``ats run`` that repeats a case."""
        source, regulation = self.origin.source, case.variant.regulation
        words = ["ats", "run", f"./{source}" if source.startswith("-") else source, "--direct"]
        words += ["--regulator", regulation.policy, "--seed", str(case.seed)]
        scenarios_k_s = self.batch.setup.scenario["regulation"].get("k_s")
        if reads_k(regulation.policy) and regulation.k_s != scenarios_k_s:
            words += ["--k", number_text(regulation.k_s) if regulation.k_s else "auto"]
        for name, value in regulation.settings.items():
            words += ["--set", f"{name}={number_text(value)}"]
        words += ["--random-delays", number_text(case.variant.random_delays)]
        return shlex.join([*words, *self.origin.line_flags])

    def notes(self) -> list[str]:
        """What a reader must know to read the figures."""
        batch, notes = self.batch, []
        rate = batch.variants[0].random_delays
        if self.origin.default_delays:
            notes.append(
                f"Random delays: {rate:g} per 1000 stops, the default with several seeds. "
                "--random-delays 0 turns them off."
            )
        elif rate and batch.swept != "random_delays":
            notes.append(f"Random delays: {rate:g} per 1000 stops.")
        if len(batch.seeds) > 1:
            notes.append("Means, ± the 95 % interval. Every policy meets the same disturbances.")
        if any(row.runs < len(batch.seeds) for row in self.rows):
            notes.append("Rows with fewer runs lack some seeds, so they do not compare evenly.")
        return notes

    def extent(self) -> str:
        first, last, runs = self.batch.seeds[0], self.batch.seeds[-1], len(self.batch.cases)
        seeds = f"seed {first}" if first == last else f"seeds {first} to {last}"
        return f"1 run, {seeds}" if runs == 1 else f"{runs:,} runs, {seeds}"

    def as_text(self) -> list[list[str]]:
        """Headings first."""
        lines = [["", *(column.heading for column in self.columns), "Violations", "Runs"]]
        for row in self.rows:
            cells = (with_interval(row.figures[c.key], c.decimals) for c in self.columns)
            lines.append([row.label, *cells, str(row.violations), str(row.runs)])
        return lines

    def summary(self) -> dict[str, Any]:
        batch = self.batch
        return {
            "format_version": FORMAT_VERSION,
            "scenario": self.name,
            "result": "failed" if self.failures else "passed",
            "first_seed": batch.seeds[0],
            "seeds": len(batch.seeds),
            "sweep": batch.swept,
            "days": batch.setup.scenario["days"],
            "delays": batch.setup.scenario["delays"],
            "notes": self.notes(),
            "runs": len(batch.cases),
            "failed": len(self.failures),
            "rows": [
                {
                    "regulator": row.variant.policy,
                    "value": row.variant.value,
                    "k_s": row.variant.regulation.k_s,
                    "settings": row.variant.regulation.settings,
                    "random_delays": row.variant.random_delays,
                    "runs": row.runs,
                    "failed": row.failed,
                    **row.figures,
                }
                for row in self.rows
            ],
            "failures": self.failures,
            "versions": {"ats-emulator": version("ats-emulator")},
        }
