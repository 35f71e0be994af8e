"""One rule's result: how much it examined, and its first few failures."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from ats_simulator.scenario.fields import clock_time

FAILURES_KEPT = 20  # the rest are only counted
MAX_ERROR_LENGTH = 400

Result = Literal["passed", "failed", "skipped"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Place:
    """Where something was seen. Only a journal has lines, and only an event has a seq."""

    file: str | None = None  # if the journal has several parts
    line_number: int | None = None
    seq: int | None = None
    time_ms: int | None = None

    def __str__(self) -> str:
        words = [printable(self.file)] if self.file else []
        if self.line_number is not None:
            words.append(f"line {self.line_number}")
        if self.seq is not None:
            words.append(f"seq {self.seq}")
        if self.time_ms is not None:
            words.append(f"at {clock_time(self.time_ms)}")
        return ", ".join(words)


NOWHERE = Place()  # for a failure of the run as a whole


@dataclass(frozen=True, slots=True)
class Failure:
    place: Place
    error: str

    def __str__(self) -> str:
        return self.error if self.place == NOWHERE else f"{self.place}: {self.error}"

    def as_json(self) -> dict[str, Any]:
        known = {name: value for name, value in asdict(self.place).items() if value is not None}
        return known | {"error": self.error}


@dataclass
class Check:
    """A check passes only if it examined something, and nothing kept it from judging."""

    name: str
    rule: str
    unit: str  # what it examines
    examined: int = 0
    why_skipped: str = ""
    failed: int = 0
    failures: list[Failure] = field(default_factory=list)

    def fail(self, place: Place, error: str) -> None:
        self.failed += 1
        if len(self.failures) < FAILURES_KEPT:
            self.failures.append(Failure(place, printable(error[:MAX_ERROR_LENGTH])))

    @property
    def result(self) -> Result:
        if self.failed:
            return "failed"
        return "passed" if self.examined and not self.why_skipped else "skipped"

    @property
    def summary(self) -> str:
        if self.failed:
            return "1 failure" if self.failed == 1 else f"{self.failed:,} failures"
        if self.result == "skipped":
            return self.why_skipped or f"there were no {self.unit}"
        return f"{self.unit}: {self.examined:,}"

    def listing(self, most: int = FAILURES_KEPT) -> list[str]:
        shown = [str(failure) for failure in self.failures[:most]]
        if self.failed > len(shown):
            shown.append(f"and {self.failed - len(shown):,} more")
        return shown

    def as_json(self) -> dict[str, Any]:
        return {
            "result": self.result,
            "summary": self.summary,
            "examined": self.examined,
            "failed": self.failed,
            "failures": [failure.as_json() for failure in self.failures],
        }


def printable(text: str) -> str:
    """Escape all that a terminal would act on, which covers all that XML cannot hold."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
