"""One soak from start to finish: its processes, its watch on them, and its chaos."""

import asyncio
import json
import random
import time
from collections.abc import Coroutine, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import structlog

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.client import Link
from ats_protocol.topics import Topics
from ats_services.analysis.output_folder import JOURNAL
from ats_services.errors import BadInput
from ats_services.line.checkpoint import CHECKPOINT
from ats_services.line.claim import refuse_if_taken
from ats_services.line.timing import Spread
from ats_services.soak import probe
from ats_services.soak.audit import Audit
from ats_services.soak.crew import Member, ats_command, own_broker
from ats_services.soak.trends import Trends
from ats_services.soak.verdict import Findings
from ats_services.stopping import Stop

SAMPLE_S = 0.5
SETTLING_S = 10.0  # a process younger than this is still loading, and is not measured
PATIENCE_S = 180.0  # for the clock to move, or a command to be answered
LONGEST_OUTAGE_S = 2.0
ENTRIES_PER_TURN = 100
TAIL_BYTES = 4096

log = structlog.get_logger("soak")


@dataclass(frozen=True)
class Setup:
    clock: Literal["direct", "lockstep", "paced"]
    line_arguments: Sequence[str]
    regulator_arguments: Sequence[str]
    topics: Topics
    broker: BrokerAddress | None  # None starts one
    mosquitto: bool
    wall_s: float | None
    kill_every_s: float | None  # on average; None is no chaos
    seed: int
    path: Path


class Trial:
    def __init__(self, setup: Setup, stop: Stop) -> None:
        self.setup, self._stop = setup, stop
        self.findings, self.trends, self.latency = Findings(), Trends(), Spread()
        self.audit = Audit(self.findings)
        self.members: list[Member] = []
        self.kills: list[tuple[float, str]] = []
        self.length_s = 0.0
        self._probe: probe.Probe | None = None
        self._journal, self._logs = setup.path / "run" / JOURNAL, setup.path / "logs"
        self._started_s = time.monotonic()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started_s

    async def run(self) -> None:
        self._clear_the_folder()
        async with AsyncExitStack() as stack:
            await (self._start_direct if self.setup.clock == "direct" else self._start_wired)(stack)
            self._started_s = time.monotonic()
            if self.setup.kill_every_s:
                _in_background(stack, self._wreak_havoc(self.setup.kill_every_s))
            await self._watch()
            self.length_s = self.elapsed_s
        try:
            for _ in self.audit.follow(self._journal, to_the_end=True):
                pass
        except BadInput as error:
            self.findings.add("record", str(error))
        self.audit.conclude()
        if not self.audit.counts["stops"]:
            self.findings.add("progress", "no train made a stop; try a longer soak or more --speed")

    def _clear_the_folder(self) -> None:
        """An earlier soak's checkpoint must not be resumed, nor its journal judged."""
        try:
            self._logs.mkdir(parents=True, exist_ok=True)
            run = self._journal.parent
            for stale in (run / CHECKPOINT, *run.glob("events.*jsonl*"), *self._logs.glob("*.log")):
                stale.unlink(missing_ok=True)
        except OSError as error:
            raise BadInput(f"--out: cannot write to {error.filename}: {error.strerror}") from None

    async def _enlist(self, stack: AsyncExitStack, member: Member) -> None:
        async def dismiss() -> None:
            if not await member.stop():
                self.findings.add("processes", f"{member.name} did not stop on SIGTERM")

        await member.start()
        self.members.append(member)
        stack.push_async_callback(dismiss)

    def _service(self, name: str, command: Sequence[str]) -> Member:
        return Member(name, command, self._logs, with_login=self.setup.broker is not None)

    async def _start_line(self, stack: AsyncExitStack, name: str, *flags: str) -> None:
        common = (f"--out={self._journal.parent}", "--no-report", "--no-twin")
        command = ats_command(name, *flags, *common, *self.setup.line_arguments)
        await self._enlist(stack, self._service("line", command))

    async def _start_direct(self, stack: AsyncExitStack) -> None:
        await self._start_line(stack, "run", "--direct", *self.setup.regulator_arguments)

    async def _start_wired(self, stack: AsyncExitStack) -> None:
        setup, topics, broker = self.setup, self.setup.topics, self.setup.broker
        if broker:
            await refuse_if_taken(broker, topics, 5.0)
        else:
            member, broker = own_broker(self._logs, mosquitto=setup.mosquitto)
            await self._enlist(stack, member)
        link = Link(broker, topics, probe.NAME, probe.subscriptions(topics), connect_timeout_s=60)
        self._probe = probe.Probe(await stack.enter_async_context(link), self._note_answer)
        _in_background(stack, self._probe.serve())
        wire = (f"--broker={broker}", f"--prefix={topics.prefix}")
        regulate = ats_command(
            "regulate", *wire, f"--line={topics.line}", *setup.regulator_arguments
        )
        await self._enlist(stack, self._service("regulator", regulate))
        await self._start_line(stack, "simulate", *wire, "--resume", "--wait-for=regulator")

    def _note_answer(self, command_id: str, after_s: float) -> None:
        self.audit.owed.add(command_id)
        self.latency.add(after_s)
        self.trends.of["reply_ms"]["line"].add(self.elapsed_s, after_s * 1000)

    async def _wreak_havoc(self, mean_s: float) -> None:
        chance = random.Random(self.setup.seed)
        while True:
            await asyncio.sleep(chance.uniform(0.5, 1.5) * mean_s)
            victim = chance.choice(self.members)
            if victim.exit_code is not None or self._line_has_finished():
                return
            log.info("killing", process=victim.name)
            self.kills.append((self.elapsed_s, victim.name))
            await victim.kill()
            await asyncio.sleep(chance.uniform(0, LONGEST_OUTAGE_S))
            await victim.start()

    def _line_has_finished(self) -> bool:
        return self._last_entry().get("type") == "end"

    async def _watch(self) -> None:
        """Until the line has finished, the time is up, or a check has failed."""
        moved_at_s, time_ms = self.elapsed_s, None
        while not (self._stop.requested or self.findings.failures or self._someone_has_ended()):
            if self.elapsed_s >= (self.setup.wall_s or float("inf")):
                return
            if (now_ms := self._sample()) != time_ms:
                moved_at_s, time_ms = self.elapsed_s, now_ms
            elif self.elapsed_s - moved_at_s > PATIENCE_S:
                self.findings.add("progress", f"the clock stood still for {PATIENCE_S:g} s")
            if self._probe and self._probe.unanswered_s > PATIENCE_S:
                self.findings.add("commands", f"a command had no reply in {PATIENCE_S:g} s")
            try:
                for number, _ in enumerate(self.audit.follow(self._journal)):
                    if number % ENTRIES_PER_TURN == 0:
                        await asyncio.sleep(0)
            except BadInput as error:
                self.findings.add("record", str(error))
            await asyncio.sleep(SAMPLE_S)

    def _someone_has_ended(self) -> bool:
        ended = [member for member in self.members if member.exit_code is not None]
        for member in ended:
            if member.name != "line" or member.exit_code or not self._line_has_finished():
                code, words = member.exit_code, member.last_words()
                self.findings.add(
                    "processes", f"{member.name} ended with exit code {code}: {words}"
                )
        return bool(ended)

    def _sample(self) -> int | None:
        """Return the line's time."""
        trends, at_s = self.trends.of, self.elapsed_s
        for member in self.members:
            member.trim_log()
            for figure, value in member.measure().items() if member.age_s > SETTLING_S else ():
                trends[figure][member.name].add(at_s, value)
        status = self._probe.line if self._probe else None
        if status and status.clock:
            trends["queued_messages"]["line"].add(at_s, status.queued or 0)
        time_ms = (
            status.clock.time_ms if status and status.clock else self._last_entry().get("time_ms")
        )
        if time_ms is not None:
            trends["line_days"]["line"].add(at_s, time_ms / 86_400_000)
        return time_ms

    def _last_entry(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, IndexError), self._journal.open("rb") as file:
            file.seek(max(0, self._journal.stat().st_size - TAIL_BYTES))
            return dict(json.loads(file.read().split(b"\n")[-2]))
        return {}


def _in_background(stack: AsyncExitStack, work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(work)

    async def cancel() -> None:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task

    stack.push_async_callback(cancel)
