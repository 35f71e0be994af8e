"""What ``ats run`` and ``ats simulate`` have been asked to do."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from subprocess import Popen
from typing import TYPE_CHECKING

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.events import Detail
from ats_protocol.plan import Regulation
from ats_protocol.topics import Topics
from ats_simulator.operations.line_model import LineModel

if TYPE_CHECKING:
    from ats_services.line.service import ClockSettings


@dataclass(frozen=True, kw_only=True)
class Wire:
    """How a run goes on a broker."""

    broker: BrokerAddress | None  # None starts a private one
    broker_kind: str = "auto"  # of that
    topics: Topics
    connect_timeout_s: float
    clock: ClockSettings
    checkpoint_every_s: float | None
    metrics_host: str
    metrics_port: int | None
    exit_if_unwell_s: float | None
    console_port: int | None
    early_regulator: Popen[bytes] | None = None  # a child that waits for its flags


@dataclass(frozen=True, kw_only=True)
class Job:
    model: LineModel
    scenario_name: str
    regulation: Regulation | None  # None leaves it to others
    detail: Detail
    telemetry_ms: int
    path: Path
    journal_mb: float
    report: bool
    twin: bool  # run it again unregulated, for the summary
