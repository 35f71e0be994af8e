"""Takes a run from start to finish: its processes, its clock, its progress and its outputs."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Literal

import structlog

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.client import Link
from ats_protocol.commands.clock import MAX_SPEED, MIN_SPEED
from ats_protocol.events import Detail
from ats_protocol.plan import Regulation
from ats_protocol.presence import LINE
from ats_protocol.topics import Topics
from ats_services.analysis.journal import Outcome
from ats_services.analysis.output_folder import OutputFolder, write_conclusions
from ats_services.children import child, embedded_broker
from ats_services.cli.display import print_results, showing_progress
from ats_services.cli.inputs import in_range
from ats_services.errors import RunFailed
from ats_services.line.direct import run_direct
from ats_services.line.run import LineRun
from ats_services.line.service import ClockSettings, LineService, subscriptions
from ats_services.regulation.regulator import PARTICIPANT
from ats_services.stopping import Stop, stop_on_signals
from ats_simulator.line_model import LineModel
from ats_simulator.units import STEP_MS, on_step

log = structlog.get_logger("line")


@dataclass(frozen=True)
class Wire:
    broker: BrokerAddress | None  # None starts the embedded one
    topics: Topics
    connect_timeout_s: float
    clock: ClockSettings

    def __post_init__(self) -> None:
        in_range("--connect-timeout", self.connect_timeout_s, 0.1, 1_000_000)
        if self.clock.speed is not None:
            in_range("--speed", self.clock.speed, MIN_SPEED, MAX_SPEED)


@dataclass(frozen=True)
class Job:
    model: LineModel
    scenario_name: str
    regulation: Regulation | None  # None leaves it to others
    detail: Detail
    telemetry_hz: float
    path: Path
    report: bool
    as_json: bool

    def __post_init__(self) -> None:
        in_range("--telemetry-hz", self.telemetry_hz, 0.001, 1000 / STEP_MS)

    def new_run(self) -> LineRun:
        return LineRun(self.model, self.detail, on_step(1000 / self.telemetry_hz))


@dataclass
class _Recording:
    run: LineRun
    folder: OutputFolder
    timing: dict[str, dict[str, float]] | None = None


def conduct(job: Job, wire: Wire | None) -> Outcome:
    """With no wire, the clock is direct."""
    with stop_on_signals() as stop:
        if wire:
            recording = asyncio.run(_over_mqtt(job, wire, stop))
        else:
            assert job.regulation
            with _recorded(job, "direct", job.path) as (recording, on_progress):
                run_direct(recording.run, job.regulation, stop=stop, on_progress=on_progress)
        simulation = recording.run.simulation
        failure = "no train has left a platform for a day" if simulation.stuck else stop.failure
        outcome: Outcome = (
            "completed" if simulation.finished else "failed" if failure else "interrupted"
        )
        results = recording.folder.close(outcome, recording.timing)
        write_conclusions(results, recording.folder.path, report=job.report)
    print_results(results, recording.folder.path, as_json=job.as_json)
    if outcome == "failed":
        raise RunFailed(failure)
    if simulation.safety_violations:
        raise RunFailed(f"{simulation.safety_violations} safety violations; see the alarms")
    return outcome


@contextmanager
def _recorded(
    job: Job, clock: Literal["direct", "lockstep", "paced"], path: Path
) -> Iterator[tuple[_Recording, Callable[[], None]]]:
    run = job.new_run()
    folder = OutputFolder(path, run, Path(job.scenario_name).name, clock, job.regulation)
    with showing_progress(run) as show:

        def on_progress() -> None:
            folder.flush_now_and_then()
            show()

        yield _Recording(run, folder), on_progress


async def _over_mqtt(job: Job, wire: Wire, stop: Stop) -> _Recording:
    """Nothing is written until the broker answers. After a reset, outputs go to a subfolder."""
    async with AsyncExitStack() as stack:
        broker = wire.broker or await stack.enter_async_context(embedded_broker(stop))
        topics, timeout_s, clock = wire.topics, wire.connect_timeout_s, wire.clock
        link = Link(broker, topics, LINE, subscriptions(topics), connect_timeout_s=timeout_s)
        await stack.enter_async_context(link)
        log.info("on the broker", broker=str(broker), topics=f"{topics.root}#")
        if job.regulation and job.regulation.policy != "none":
            clock = replace(clock, participants=[*clock.participants, PARTICIPANT])
            flags = _regulator_flags(broker, topics, job.regulation)
            await stack.enter_async_context(child(stop, "regulate", *flags))

        reset = None
        for resets in count():
            path = job.path / f"reset-{resets}" if resets else job.path
            with _recorded(job, "paced" if clock.speed else "lockstep", path) as (
                recording,
                on_progress,
            ):
                if reset:
                    recording.run.remember(*reset)  # so that a repeat of it does not reset again
                service = LineService(recording.run, link, stop, clock, on_progress)
                await service.serve()
            recording.timing, reset = service.timing.figures(), service.pace.reset
            if not reset:
                break
            recording.folder.close_files("completed" if recording.run.finished else "interrupted")
    return recording


def _regulator_flags(broker: BrokerAddress, topics: Topics, regulation: Regulation) -> list[str]:
    return [
        f"--broker={broker}",
        f"--line={topics.line}",
        f"--prefix={topics.prefix}",
        f"--regulator={regulation.policy}",
        f"--k={regulation.k_s or 'auto'}",
        *(f"--set={name}={value}" for name, value in regulation.settings.items()),
        *["--advisory"] * regulation.advisory,
    ]
