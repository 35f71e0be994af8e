"""The checks of a soak, and what each has found."""

from dataclasses import dataclass, field

CHECKS = {
    "safety": "No safety rule is broken",
    "progress": "No train is stuck, and the clock keeps going",
    "commands": "Each command has exactly one outcome",
    "record": "The journal has each event once, in order",
    "processes": "No process ends by itself",
    "memory": "Memory stays at its level after warm-up",
    "files": "Open files stay at their level after warm-up",
}
MAX_FAILURES_KEPT = 20  # for each check


@dataclass
class Findings:
    failures: dict[str, list[str]] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # with the reason

    def add(self, check: str, text: str) -> None:
        if len(kept := self.failures.setdefault(check, [])) < MAX_FAILURES_KEPT:
            kept.append(text)

    def checks(self) -> list[dict[str, object]]:
        def result(check: str) -> tuple[str, list[str]]:
            if check in self.failures:
                return "failed", self.failures[check]
            return ("skipped", [self.skipped[check]]) if check in self.skipped else ("passed", [])

        return [
            dict(
                zip(("name", "title", "result", "details"), (*each, *result(each[0])), strict=True)
            )
            for each in CHECKS.items()
        ]
