"""What verifying found: each check's result, with its first few findings."""

from dataclasses import dataclass, field
from typing import Any, Literal

FORMAT_VERSION = 1
FINDINGS_KEPT = 20  # for each check; the rest are only counted
FINDINGS_PRINTED = 3
MAX_TEXT_LENGTH = 400


@dataclass(frozen=True, slots=True)
class Place:
    """Where something was seen. Only a journal has lines, and only an event has a seq."""

    line: int | None = None
    seq: int | None = None
    time_ms: int | None = None
    part: str | None = None  # the file's name, if the journal has several

    def known(self) -> dict[str, int | str]:
        fields = {
            "part": self.part and printable(self.part),
            "line": self.line,
            "seq": self.seq,
            "time_ms": self.time_ms,
        }
        return {name: value for name, value in fields.items() if value is not None}


@dataclass(frozen=True, slots=True)
class Finding:
    place: Place
    text: str

    def __str__(self) -> str:
        where = ", ".join(f"{name} {value}" for name, value in self.place.known().items())
        return f"{where}: {self.text}" if where else self.text


@dataclass
class Check:
    """A check passes only if it examined something, and the run's detail supports it."""

    name: str
    unit: str  # what it examines
    examined: int = 0
    unsupported: str = ""  # why, if so
    faults: int = 0
    findings: list[Finding] = field(default_factory=list)

    def fail(self, place: Place, text: str) -> None:
        self.faults += 1
        if len(self.findings) < FINDINGS_KEPT:
            self.findings.append(Finding(place, printable(text[:MAX_TEXT_LENGTH])))

    @property
    def result(self) -> Literal["passed", "failed", "skipped"]:
        if self.faults:
            return "failed"
        return "passed" if self.examined and not self.unsupported else "skipped"

    @property
    def summary(self) -> str:
        if self.faults:
            return f"{self.faults:,} finding{'s' * (self.faults > 1)}"
        if self.result == "skipped":
            return self.unsupported or f"there were no {self.unit}"
        return f"{self.unit}: {self.examined:,}"

    def listing(self, most: int) -> list[str]:
        shown = [str(finding) for finding in self.findings[:most]]
        return shown + [f"and {self.faults - len(shown):,} more"] * (self.faults > len(shown))


class Verdict:
    def __init__(self, source: str) -> None:
        self.source = printable(source)
        self.notes: list[str] = []
        self.input = Check("input", "events")
        self.schema = Check("schema", "messages")
        self.sequence = Check("sequence", "events")
        self.time_order = Check("time_order", "times")
        self.doors = Check("doors", "stop visits")
        self.twc = Check("twc", "TWC telegrams")
        self.safety_alarms = Check("safety_alarms", "events")
        self.shared_platform = Check("shared_platform", "arrivals")
        self.shared_block = Check("shared_block", "block entries")
        self.moved_with_doors_open = Check("moved_with_doors_open", "door openings")
        self.overspeed = Check("overspeed", "speed readings")
        self.outcomes = Check("outcomes", "accepted commands")
        self.checks = [each for each in vars(self).values() if isinstance(each, Check)]

    @property
    def passed(self) -> bool:
        return not self.count("failed")

    def count(self, result: str) -> int:
        return sum(check.result == result for check in self.checks)

    def as_text(self) -> str:
        width = max(len(check.name) for check in self.checks)
        rows = []
        for check in self.checks:
            result = "FAILED" if check.faults else check.result
            rows.append(f"{result:8} {check.name:{width}}  {check.summary}")
            rows += [f"{'':10} {each}" for each in check.listing(FINDINGS_PRINTED)]
        counts = ", ".join(f"{self.count(each)} {each}" for each in ("passed", "failed", "skipped"))
        last = f"{self.source}: {'passed' if self.passed else 'FAILED'} ({counts})"
        return "\n".join([*rows, "", *self.notes, last])

    def as_json(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "source": self.source,
            "passed": self.passed,
            "notes": self.notes,
            "checks": {
                check.name: {
                    "result": check.result,
                    "summary": check.summary,
                    "examined": check.examined,
                    "faults": check.faults,
                    "findings": [f.place.known() | {"text": f.text} for f in check.findings],
                }
                for check in self.checks
            },
        }


def printable(text: str) -> str:
    """Escape all that a terminal would act on, which covers all that XML cannot hold."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
