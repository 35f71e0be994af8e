"""One soak from start to finish: its processes, its watch on them, and its chaos."""

import asyncio
import json
import random
import time
from collections.abc import Coroutine, Sequence
from contextlib import AsyncExitStack, nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple

import structlog

from ats_protocol.client import Link
from ats_protocol.plan import DAY_MS
from ats_services.line.claim import refuse_if_taken
from ats_services.line.timing import Spread
from ats_services.soak import probe
from ats_services.soak.audit import Audit
from ats_services.soak.processes import Supervised, ats_command, own_broker
from ats_services.soak.setup import Setup
from ats_services.soak.trends import Trends
from ats_services.soak.verdict import SoakVerdict
from ats_services.stopping import Stop
from ats_services.verdicts.check import NOWHERE

SAMPLE_S = 0.5
SETTLING_S = 10.0  # a process younger than this is still loading, and is not measured
PATIENCE_S = 180.0  # for the clock to move, or a command to be answered
BROKER_START_S = 60.0
LONGEST_OUTAGE_S = 2.0
LINES_PER_TURN = 100
MOST_PARTS_BEHIND = 2
TAIL_BYTES = 4096

log = structlog.get_logger("soak")


class Kill(NamedTuple):
    at_s: float
    process: str


class Trial:
    def __init__(self, setup: Setup, stop: Stop) -> None:
        self.setup, self._stop = setup, stop
        self.verdict = SoakVerdict(Path(setup.scenario).name)
        self.audit = Audit(self.verdict, setup.journal)
        self.trends, self.reply_times = Trends(), Spread()
        self.processes: dict[str, Supervised] = {}
        self.kills: list[Kill] = []
        self.duration_s = 0.0
        self._probe: probe.Probe | None = None
        self._recovered = True  # from the last kill
        self._started_s = time.monotonic()

    async def run(self) -> None:
        setup = self.setup
        if setup.broker:
            await refuse_if_taken(setup.broker, setup.topics, setup.connect_timeout_s)
        setup.clear_the_folder()
        async with AsyncExitStack() as stack:
            if setup.clock == "direct":
                await self._start_line(stack, "run", "--direct", *setup.regulator_flags)
            else:
                await self._start_on_a_broker(stack)
            self._started_s = time.monotonic()
            if setup.kill_every_s:
                _in_background(stack, self._wreak_havoc(setup.kill_every_s))
            await self._watch()
            self.duration_s = self._elapsed_s
        self._conclude()

    @property
    def _elapsed_s(self) -> float:
        return time.monotonic() - self._started_s

    @property
    def _time_is_up(self) -> bool:
        return self._elapsed_s >= self.setup.duration_s

    async def _start_on_a_broker(self, stack: AsyncExitStack) -> None:
        setup, topics, broker = self.setup, self.setup.topics, self.setup.broker
        timeout_s = setup.connect_timeout_s
        if broker is None:
            process, broker = own_broker(setup.logs, setup.mosquitto)
            await self._enlist(stack, process)
            timeout_s = BROKER_START_S
        wanted = probe.subscriptions(topics)
        link = Link(broker, topics, probe.NAME, wanted, connect_timeout_s=timeout_s)
        link.leave_no_trace()
        self._probe = probe.Probe(await stack.enter_async_context(link), self._note_answer)
        _in_background(stack, self._probe.serve())
        wire = (f"--broker={broker}", f"--prefix={topics.prefix}")
        regulate = ats_command("regulate", *wire, f"--line={topics.line}", *setup.regulator_flags)
        await self._enlist(stack, self._service("regulator", regulate))
        await self._start_line(stack, "simulate", *wire, "--resume", "--wait-for=regulator")

    async def _start_line(self, stack: AsyncExitStack, command_name: str, *flags: str) -> None:
        setup = self.setup
        outputs = (f"--out={setup.run_folder}", "--no-report", "--no-twin")
        command = ats_command(
            command_name, *flags, *outputs, *setup.line_flags, "--", setup.scenario
        )
        await self._enlist(stack, self._service("line", command))

    def _service(self, name: str, command: Sequence[str]) -> Supervised:
        return Supervised(name, command, self.setup.logs, with_login=self.setup.broker is not None)

    async def _enlist(self, stack: AsyncExitStack, process: Supervised) -> None:
        async def dismiss() -> None:
            if not await process.stop():
                self.verdict.processes.fail(NOWHERE, f"{process.name} did not stop on SIGTERM")

        await process.start()
        self.processes[process.name] = process
        self.verdict.processes.examined += 1
        stack.push_async_callback(dismiss)

    def _note_answer(self, command_id: str, after_s: float) -> None:
        """A resumed line answers nothing new until it has caught up."""
        self._recovered = all(process.running for process in self.processes.values())
        self.audit.expect(command_id)
        self.reply_times.add(after_s)
        self.trends.add("reply_ms", "line", self._elapsed_s, after_s * 1000)

    async def _wreak_havoc(self, mean_s: float) -> None:
        rng = random.Random(self.setup.seed)
        while True:
            await asyncio.sleep(rng.uniform(0.5, 1.5) * mean_s)
            victim = rng.choice(list(self.processes.values()))
            if self._time_is_up or not victim.running or self._line_has_finished():
                return
            log.info("killing", process=victim.name)
            self.kills.append(Kill(self._elapsed_s, victim.name))
            self._recovered = False
            await victim.kill()
            await asyncio.sleep(rng.uniform(0, LONGEST_OUTAGE_S))
            await victim.start()

    async def _watch(self) -> None:
        """Until the line finishes, a check fails, or the time is up and the last kill got over."""
        verdict, moved_at_s, time_ms = self.verdict, self._elapsed_s, None
        while not (self._stop.requested or verdict.named("failed") or self._someone_has_ended()):
            if self._time_is_up and self._recovered:
                return
            if (now_ms := self._sample()) != time_ms:
                moved_at_s, time_ms = self._elapsed_s, now_ms
            elif self._elapsed_s - moved_at_s > PATIENCE_S:
                verdict.progress.fail(NOWHERE, f"the clock stood still for {PATIENCE_S:g} s")
            if self._probe and self._probe.unanswered_s > PATIENCE_S:
                verdict.commands.fail(NOWHERE, f"a command had no reply in {PATIENCE_S:g} s")
            await self._audit_finished_parts()
            await asyncio.sleep(SAMPLE_S)

    async def _audit_finished_parts(self) -> None:
        """A direct line can outrun the audit, and would delete parts unread. It is made to wait."""
        parts = self.audit.finished_parts()
        outrun = self.setup.clock == "direct" and len(parts) > MOST_PARTS_BEHIND
        sampled_s = self._elapsed_s
        with self.processes["line"].suspended() if outrun else nullcontext():
            for part in parts:
                for number, _ in enumerate(self.audit.read(part)):
                    if number % LINES_PER_TURN:
                        continue
                    await asyncio.sleep(0)
                    if self._elapsed_s - sampled_s >= SAMPLE_S:
                        sampled_s = self._elapsed_s
                        self._sample()

    def _someone_has_ended(self) -> bool:
        ended = [process for process in self.processes.values() if process.exit_code is not None]
        for process in ended:
            if process.name != "line" or process.exit_code or not self._line_has_finished():
                how = f"ended with exit code {process.exit_code}"
                self.verdict.processes.fail(
                    NOWHERE, f"{process.name} {how}: {process.last_words()}"
                )
        return bool(ended)

    def _sample(self) -> int | None:
        """Return the line's time."""
        trends, at_s = self.trends, self._elapsed_s
        for process in self.processes.values():
            process.trim_log()
            if process.age_s > SETTLING_S:
                for figure, value in process.measure().items():
                    trends.add(figure, process.name, at_s, value)
        status = self._probe.line if self._probe else None
        time_ms: int | None
        if status and status.clock:
            trends.add("queued_messages", "line", at_s, status.queued or 0)
            time_ms = status.clock.time_ms
        else:
            time_ms = _last_entry(self.setup.journal).get("time_ms")
        if time_ms is not None:
            trends.add("line_days", "line", at_s, time_ms / DAY_MS)
        return time_ms

    def _line_has_finished(self) -> bool:
        return _last_entry(self.setup.journal).get("type") == "end"

    def _conclude(self) -> None:
        verdict = self.verdict
        verdict.interrupted = self._stop.requested
        if self.setup.journal.exists() or not verdict.interrupted:
            self.audit.conclude(recovered=self._recovered)
        if not (verdict.progress.examined or verdict.interrupted):
            error = "no train made a stop; try a longer --duration or more --speed"
            verdict.progress.fail(NOWHERE, error)
        self.trends.judge(verdict, self.duration_s, self.setup.max_growth_percent)


def _last_entry(journal: Path) -> dict[str, Any]:
    """The last whole line, or nothing if there is none to be read."""
    with suppress(OSError, ValueError, IndexError), journal.open("rb") as file:
        file.seek(max(0, journal.stat().st_size - TAIL_BYTES))
        return dict(json.loads(file.read().split(b"\n")[-2]))
    return {}


def _in_background(stack: AsyncExitStack, work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(work)

    async def cancel() -> None:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task

    stack.push_async_callback(cancel)
