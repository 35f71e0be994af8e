"""What a soak is asked to do, and where its files go."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.topics import Topics
from ats_services.analysis.conclusions import REPORT
from ats_services.errors import unwritable
from ats_services.journals.entries import ClockName
from ats_services.journals.parts import JOURNAL
from ats_services.line.checkpoints.cover import CHECKPOINT

SUMMARY, JUNIT = "soak.json", "junit.xml"


@dataclass(frozen=True, kw_only=True)
class Setup:
    scenario: str  # as the user named it
    seed: int
    clock: ClockName
    line_flags: Sequence[str]
    regulator_flags: Sequence[str]
    topics: Topics
    broker: BrokerAddress | None  # None starts one
    connect_timeout_s: float
    mosquitto: str | None  # the program to start; None is the embedded broker
    gateways: Sequence[str]  # and the console
    duration_s: float
    kill_every_s: float | None  # on average; None is no chaos
    max_growth_percent: float
    command: str  # that repeats the soak
    path: Path

    @property
    def run_folder(self) -> Path:
        return self.path / "run"

    @property
    def journal(self) -> Path:
        return self.run_folder / JOURNAL

    @property
    def logs(self) -> Path:
        return self.path / "logs"

    def clear_the_folder(self) -> None:
        """An earlier soak's checkpoint must not be resumed, nor its verdict left standing."""
        try:
            self.logs.mkdir(parents=True, exist_ok=True)
            for stale in (
                *(self.path / name for name in (SUMMARY, JUNIT, REPORT)),
                self.run_folder / CHECKPOINT,
                *self.run_folder.glob("events.*jsonl*"),
                *self.logs.glob("*.log"),
            ):
                stale.unlink(missing_ok=True)
        except OSError as error:
            raise unwritable(error.filename, error) from None
