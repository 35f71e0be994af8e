"""Takes a run from start to finish: its processes, its clock, its progress and its outputs."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, AsyncExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, cast

import structlog

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.client import Link
from ats_protocol.events import Detail
from ats_protocol.plan import Regulation
from ats_protocol.presence import LINE
from ats_protocol.topics import Topics
from ats_services.analysis.journal import Outcome
from ats_services.analysis.output_folder import OutputFolder, write_conclusions
from ats_services.children import child, embedded_broker
from ats_services.cli.display import print_results, showing_progress
from ats_services.cli.inputs import MAX_SPEED, MIN_SPEED, in_range
from ats_services.errors import RunFailed
from ats_services.line.direct import run_direct
from ats_services.line.lockstep import Lockstep
from ats_services.line.paced import run_paced
from ats_services.line.run import LineRun
from ats_services.line.service import LineService, subscriptions
from ats_services.regulation.regulator import PARTICIPANT
from ats_services.regulation.settings import Overrides
from ats_services.stopping import Stop, stop_on_signals
from ats_simulator.line_model import LineModel

Recording = Callable[[], AbstractContextManager[Callable[[], None]]]

log = structlog.get_logger("line")


@dataclass(frozen=True)
class Wire:
    broker: BrokerAddress | None  # None starts the embedded one
    topics: Topics
    connect_timeout_s: float
    speed: float | None  # None is lockstep
    participants: Sequence[str] = ()

    def __post_init__(self) -> None:
        in_range("--connect-timeout", self.connect_timeout_s, 0.1, 1_000_000)
        if self.speed is not None:
            in_range("--speed", self.speed, MIN_SPEED, MAX_SPEED)


def conduct(
    model: LineModel,
    scenario_name: str,
    detail: str,
    wire: Wire | None,
    overrides: Overrides | None,
    path: Path,
    report: bool,
    as_json: bool,
) -> Outcome:
    """With no wire the clock is direct. With no overrides, regulation is left to others."""
    run = LineRun(model, cast(Detail, detail))
    regulation = overrides.over(run.plan.regulation) if overrides else None
    clock: Literal["direct", "lockstep", "paced"] = (
        "direct" if wire is None else "paced" if wire.speed else "lockstep"
    )
    folders: list[OutputFolder] = []

    @contextmanager
    def recording() -> Iterator[Callable[[], None]]:
        """Entered once the broker has answered, so that a failure to start overwrites nothing."""
        folder = OutputFolder(path, run, Path(scenario_name).name, clock, regulation)
        folders.append(folder)
        with showing_progress(run) as show:

            def on_progress() -> None:
                folder.flush_now_and_then()
                show()

            yield on_progress

    with stop_on_signals() as stop:
        if wire:
            asyncio.run(_over_mqtt(run, wire, regulation, stop, recording))
        else:
            assert regulation
            with recording() as on_progress:
                run_direct(run, regulation, stop=stop, on_progress=on_progress)
        cut_short: Outcome = "failed" if stop.failure else "interrupted"
        results = folders[0].close("completed" if run.finished else cut_short)
        write_conclusions(results, path, report=report)
    print_results(results, path, as_json=as_json)
    if results.end.outcome == "failed":
        raise RunFailed(stop.failure)
    if run.simulation.safety_violations:
        raise RunFailed(f"{run.simulation.safety_violations} safety violations; see the alarms")
    return results.end.outcome


async def _over_mqtt(
    run: LineRun, wire: Wire, regulation: Regulation | None, stop: Stop, recording: Recording
) -> None:
    async with AsyncExitStack() as stack:
        broker = wire.broker or await stack.enter_async_context(embedded_broker(stop))
        link = Link(
            broker,
            wire.topics,
            LINE,
            subscriptions(wire.topics),
            connect_timeout_s=wire.connect_timeout_s,
        )
        await stack.enter_async_context(link)
        on_progress = stack.enter_context(recording())
        log.info("on the broker", broker=str(broker), topics=f"{wire.topics.root}#")
        participants = list(wire.participants)
        if regulation and regulation.policy != "none":
            participants.append(PARTICIPANT)
            flags = {
                "broker": broker,
                "line": wire.topics.line,
                "prefix": wire.topics.prefix,
                "regulator": regulation.policy,
                "k": regulation.k_s or "auto",
            }
            texts = [f"--{name}={value}" for name, value in flags.items()]
            texts += [f"--set={name}={value}" for name, value in regulation.settings.items()]
            texts += ["--advisory"] * regulation.advisory
            await stack.enter_async_context(child(stop, "regulate", *texts))

        service = LineService(run, link, stop, wire.speed, on_progress)
        await service.open(participants)
        if wire.speed:
            await run_paced(service, wire.speed)
        else:
            await Lockstep(service, participants).run()
        await service.close()
