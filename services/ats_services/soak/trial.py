"""One soak from start to finish: its processes, its watch on them, and its chaos."""

import asyncio
import json
import time
from collections.abc import Coroutine, Sequence
from contextlib import AsyncExitStack, nullcontext, suppress
from pathlib import Path
from typing import Any

import structlog

from ats_protocol.client import Link
from ats_protocol.plan import DAY_MS
from ats_services.broker.proxy import FaultProxy
from ats_services.line.claim import refuse_if_taken
from ats_services.line.timing import Spread
from ats_services.soak import probe
from ats_services.soak.audit import Audit
from ats_services.soak.chaos import Chaos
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
LINES_PER_TURN = 100
MOST_PARTS_BEHIND = 2
TAIL_BYTES = 4096

log = structlog.get_logger("soak")


class Trial:
    def __init__(self, setup: Setup, stop: Stop) -> None:
        self.setup, self._stop = setup, stop
        self.verdict = SoakVerdict(Path(setup.scenario).name)
        self.audit = Audit(self.verdict, setup.journal)
        self.trends, self.reply_times = Trends(), Spread()
        self.processes: dict[str, Supervised] = {}
        self._proxies: dict[str, FaultProxy] = {}
        self.chaos = Chaos(self.processes, self._proxies, setup.topics, setup.seed)
        self.duration_s = 0.0
        self._probe: probe.Probe | None = None
        self.started_s = time.monotonic()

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
            self.started_s = time.monotonic()
            if setup.kill_every_s:
                _in_background(stack, self._cause_chaos(setup.kill_every_s))
            await self._watch()
            self.duration_s = self._elapsed_s
        self._conclude()

    @property
    def _elapsed_s(self) -> float:
        return time.monotonic() - self.started_s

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

        async def wire_for(name: str) -> list[str]:
            """A proxy cannot stand before a cluster, nor bear the name on a certificate."""
            address = broker
            if setup.kill_every_s and not (broker.tls or broker.others):
                self._proxies[name] = await stack.enter_async_context(FaultProxy(broker))
                address = self._proxies[name].address
            return [f"--broker={address}", f"--prefix={topics.prefix}"]

        which = f"--line={topics.line}"
        for kind in setup.gateways:
            verb = kind if kind == "console" else f"gateway {kind}"
            command = ats_command(verb, *await wire_for(kind), which, "--port=0")
            await self._enlist(stack, self._service(kind, command))
        wire = await wire_for("regulator")
        regulate = ats_command("regulate", *wire, which, *setup.regulator_flags)
        await self._enlist(stack, self._service("regulator", regulate))
        wire = await wire_for("line")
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
        self.audit.expect(command_id)
        self.reply_times.add(after_s)
        self.trends.add("reply_ms", "line", self._elapsed_s, after_s * 1000)

    def _not_heard_since(self, since_s: float) -> list[str]:
        """A resumed line answers nothing new until it has caught up, so only its answer counts."""
        probe = self._probe
        assert probe
        heard_s = {**probe.heard_s, "line": probe.answered_s, "broker": probe.answered_s}
        return [name for name in self.processes if heard_s.get(name, 0.0) <= since_s]

    @property
    def _recovered(self) -> bool:
        """From the last strike."""
        calm_s = self.chaos.calm_since_s
        return not self.chaos.strikes or (calm_s is not None and not self._not_heard_since(calm_s))

    async def _cause_chaos(self, mean_s: float) -> None:
        def is_over() -> bool:
            return self._line_has_finished() or not all(p.running for p in self.processes.values())

        while self._not_heard_since(self.started_s):  # noqa: ASYNC110
            await asyncio.sleep(SAMPLE_S / 5)
        await self.chaos.run(mean_s, self.started_s + self.setup.duration_s, is_over)

    async def _watch(self) -> None:
        """Until the line finishes, a check fails, or the time is up and all have recovered."""
        verdict, moved_at_s, time_ms = self.verdict, self._elapsed_s, None
        while not (self._stop.requested or verdict.named("failed") or self._someone_has_ended()):
            owes_kills = self.setup.kill_every_s and self.chaos.spared
            if self._time_is_up and self._recovered and not owes_kills:
                return
            self._require_heartbeats()
            if (now_ms := self._sample()) != time_ms:
                moved_at_s, time_ms = self._elapsed_s, now_ms
            elif self._elapsed_s - moved_at_s > PATIENCE_S:
                verdict.progress.fail(NOWHERE, f"the clock stood still for {PATIENCE_S:g} s")
            if self._probe and self._probe.unanswered_s > PATIENCE_S:
                verdict.commands.fail(NOWHERE, f"a command had no reply in {PATIENCE_S:g} s")
            await self._audit_finished_parts()
            await asyncio.sleep(SAMPLE_S)

    def _require_heartbeats(self) -> None:
        """The line, and so the broker, are watched through the clock and the probe's commands."""
        if self._probe and self._elapsed_s > PATIENCE_S:
            for name in self._not_heard_since(time.monotonic() - PATIENCE_S):
                if name not in ("line", "broker"):
                    error = f"{name} has not been heard on the broker for {PATIENCE_S:g} s"
                    self.verdict.processes.fail(NOWHERE, error)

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
                    trends.add(figure, process.name, at_s, value, life=process.kills)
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
        self.trends.judge(verdict, self.setup.max_growth_percent)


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
