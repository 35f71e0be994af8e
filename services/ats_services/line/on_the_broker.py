"""A run on a broker: the processes that go with it, its checkpoints and its resets."""

import time
from contextlib import AsyncExitStack
from dataclasses import replace

import structlog

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.client import Link
from ats_protocol.plan import Regulation
from ats_protocol.presence import LINE
from ats_protocol.topics import Topics
from ats_services.errors import RunFailed
from ats_services.line.broker_session import BrokerSession, setting_of
from ats_services.line.checkpoints.recovery import recover
from ats_services.line.children import child, first_line, private_broker
from ats_services.line.claim import Remains, refuse_if_taken
from ats_services.line.job import Job, Wire
from ats_services.line.launching import as_flags
from ats_services.line.output_folder import folder_after, resets_in, set_aside
from ats_services.line.service import subscriptions
from ats_services.line.session import Progress, Session
from ats_services.monitoring import Vitals, ending_if_unwell, monitored
from ats_services.regulation.regulator import PARTICIPANT
from ats_services.regulation.settings import reads_k
from ats_services.stopping import Stop

LOCKSTEP_CHECKPOINT_S, PACED_CHECKPOINT_S = 10.0, 60.0

log = structlog.get_logger("line")


async def over_mqtt(job: Job, wire: Wire, stop: Stop, progress: Progress) -> Session:
    """Nothing is written until the broker answers. After a reset, outputs go to a subfolder."""
    clock, vitals, line = wire.clock, Vitals(), wire.topics.line
    if job.regulation and job.regulation.policy != "none":
        allowed = clock.regulators and [*clock.regulators, PARTICIPANT]
        clock = replace(clock, participants=[*clock.participants, PARTICIPANT], regulators=allowed)
    resets, recovery = 0, None
    if clock.resumable:
        resets = resets_in(job.path)
        recovery = recover(folder_after(job.path, resets), setting_of(job, clock), job.model)
    async with AsyncExitStack() as stack:
        stack.enter_context(monitored(vitals, wire.metrics_host, wire.metrics_port, line))
        link, remains = await _join(stack, job, wire, stop)
        vitals.link = link
        stack.enter_context(ending_if_unwell(vitals, wire.exit_if_unwell_s))
        if clock.resumable and not recovery:  # whoever asked to go on did not mean to lose a run
            set_aside(job.path)
            resets = 0
        session = BrokerSession(job, folder_after(job.path, resets), link, stop, clock, recovery)
        session.begin()
        session.service.publisher.replace_remains(remains)
        while True:
            await _serve(session, wire, vitals, progress)
            if not (reset := session.service.pace.reset):
                return session
            before, resets = session, resets + 1
            session = BrokerSession(job, folder_after(job.path, resets), link, stop, clock)
            session.run.remember(*reset)  # so that a repeat of it does not reset again
            session.begin()  # first, so that there is always a run to resume
            before.abandon()


async def _join(stack: AsyncExitStack, job: Job, wire: Wire, stop: Stop) -> tuple[Link, Remains]:
    """Reach or start the broker, and start the processes that go with the line."""
    topics, timeout_s = wire.topics, wire.connect_timeout_s
    if broker := wire.broker:
        remains = await refuse_if_taken(broker, topics, timeout_s)
    else:
        broker, _ = await stack.enter_async_context(private_broker(stop, wire.broker_kind))
        remains = Remains()
    link = Link(broker, topics, LINE, subscriptions(topics), connect_timeout_s=timeout_s)
    await stack.enter_async_context(link)
    log.info("on the broker", broker=str(broker), topics=f"{topics.root}#")
    if job.regulation and job.regulation.policy != "none":
        flags = _regulator_flags(broker, topics, job.regulation)
        await stack.enter_async_context(child(stop, "regulate", *flags, early=wire.early_regulator))
    if wire.console_port is not None:
        flags = [*_line_flags(broker, topics), f"--port={wire.console_port}"]
        console = await stack.enter_async_context(child(stop, "console", *flags))
        if not (url := await first_line(console)):
            raise RunFailed("the console did not start; try another --console-port")
        log.info("the console is ready", url=url)
    return link, remains


async def _serve(session: BrokerSession, wire: Wire, vitals: Vitals, progress: Progress) -> None:
    folder, service = session.folder, session.service
    pause_s = wire.checkpoint_every_s or (
        PACED_CHECKPOINT_S if wire.clock.speed else LOCKSTEP_CHECKPOINT_S
    )
    saved_at_s = time.monotonic()

    def save_now_and_then() -> None:
        nonlocal saved_at_s
        if folder.journal_is_full or time.monotonic() - saved_at_s >= pause_s:
            folder.mark(session.checkpoint)
            saved_at_s = time.monotonic()

    with progress(session.run) as show:

        def on_progress() -> None:
            folder.flush_journal()  # before the link can send what is in it
            folder.flush_now_and_then()
            vitals.beat()
            show()

        service.on_progress, service.on_rest = on_progress, save_now_and_then
        vitals.read = service.figures
        await service.serve()


def _line_flags(broker: BrokerAddress, topics: Topics) -> list[str]:
    return as_flags({"broker": broker, "line": topics.line, "prefix": topics.prefix})


def _regulator_flags(broker: BrokerAddress, topics: Topics, regulation: Regulation) -> list[str]:
    options = {
        "regulator": regulation.policy,
        "k": (regulation.k_s or "auto") if reads_k(regulation.policy) else None,
        "set": [f"{name}={value}" for name, value in regulation.settings.items()],
        "advisory": regulation.advisory,
    }
    return _line_flags(broker, topics) + as_flags(options)
