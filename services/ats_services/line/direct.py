"""The direct clock: simulation and policy in one process, with no broker."""

from collections.abc import Callable

from ats_protocol.events import Event
from ats_protocol.plan import Regulation
from ats_services.analysis.record import RunRecord
from ats_services.line.run import LineRun
from ats_services.line.stepping import Stepper
from ats_services.logs import log_decisions
from ats_services.regulation.regulator import PARTICIPANT, Regulator
from ats_services.stopping import Stop
from ats_simulator.engine.units import NEVER_MS
from ats_simulator.operations.line_model import LineModel


def run_direct(
    run: LineRun,
    regulation: Regulation,
    *,
    stop: Stop | None = None,
    on_progress: Callable[[], None] = lambda: None,
    end_ms: int = NEVER_MS,
    quiet: bool = False,
) -> None:
    regulator = Regulator(run.plan, regulation)
    stepper = Stepper(run, regulator.event_types)
    step: list[Event] | None = []
    while True:
        if step is not None:
            for command in regulator.hear(run.now_ms, step):
                if not regulator.advisory:
                    run.obey(command, PARTICIPANT)
            decisions = regulator.take_decisions()
            if not quiet:
                log_decisions(decisions, run.now_ms)
            stepper.wake_at([regulator.wake_ms])
        if run.finished or run.now_ms >= end_ms or (stop and stop.requested):
            break
        _, step = stepper.advance(end_ms)
        on_progress()
    run.close()


def recorded_run(
    model: LineModel, regulation: Regulation, *, end_ms: int = NEVER_MS, brief: bool = False
) -> RunRecord:
    """A direct run that logs nothing and writes nothing."""
    run = LineRun(model)
    record = RunRecord(run.plan, model.delays_ms, brief=brief)
    run.recorders.append(record)
    run_direct(run, regulation, end_ms=end_ms, quiet=True)
    return record
