"""The checks that one command made of one source, and their result as a whole."""

from importlib.metadata import version
from typing import Any, Literal

from ats_services.errors import RunFailed
from ats_services.verdicts.check import Check, Result, printable

FORMAT_VERSION = 1
FAILURES_PRINTED = 3
RESULTS: tuple[Result, ...] = ("passed", "failed", "skipped")


class Verdict:
    def __init__(self, source: str) -> None:
        self.source = printable(source)
        self.checks: list[Check] = []
        self.notes: list[str] = []
        self.interrupted = False

    def add_check(self, name: str, rule: str, *, unit: str) -> Check:
        self.checks.append(Check(name, rule, unit))
        return self.checks[-1]

    def named(self, result: Result) -> list[str]:
        """The checks that have this result."""
        return [check.name for check in self.checks if check.result == result]

    @property
    def result(self) -> Literal["passed", "failed", "interrupted"]:
        if self.named("failed"):
            return "failed"
        return "interrupted" if self.interrupted else "passed"

    def raise_unless_passed(self) -> None:
        if failed := self.named("failed"):
            raise RunFailed(f"{self.source} failed these checks: {', '.join(failed)}")
        if self.interrupted:
            raise KeyboardInterrupt

    def as_text(self) -> str:
        width = max(len(check.name) for check in self.checks)
        rows = []
        for check in self.checks:
            rows.append(f"{_shouted(check.result):8} {check.name:{width}}  {check.summary}")
            rows += [f"{'':10} {each}" for each in check.listing(FAILURES_PRINTED)]
        counts = ", ".join(f"{len(self.named(each))} {each}" for each in RESULTS)
        last = f"{self.source}: {_shouted(self.result)} ({counts})"
        return "\n".join([*rows, "", *self.notes, last])

    def as_json(self, **more_fields: object) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "source": self.source,
            "result": self.result,
            **more_fields,
            "notes": self.notes,
            "checks": {check.name: check.as_json() for check in self.checks},
            "versions": {"ats-emulator": version("ats-emulator")},
        }


def _shouted(result: str) -> str:
    return result.upper() if result == "failed" else result
