"""The commands that replay and verify a run."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ats_services.cli import durations, flags
from ats_services.errors import BadInput, RunFailed, unwritable

if TYPE_CHECKING:
    from ats_protocol.broker_address import BrokerAddress
    from ats_protocol.topics import Topics
    from ats_services.journals.reader import Journal
    from ats_services.verdicts.verdict import Verdict

JOURNAL_HELP = "A run's --out folder, or its events.jsonl."
FORMAT_VERSION = 1  # of what ``ats replay --json`` prints


def replay(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help=JOURNAL_HELP)],
    check: Annotated[
        bool, flags.option("check", None, "Simulate it again, and show the first difference.")
    ] = False,
    broker: flags.Broker = None,
    speed: Annotated[
        str, flags.option("speed", "X|max", "Times real time, or as fast as the broker takes it.")
    ] = "1",
    line: Annotated[
        str | None, flags.option("line", "ID", "The line to publish as. Default: the recorded one.")
    ] = None,
    wait_for: flags.WaitFor = None,
    prefix: flags.Prefix = "ats",
    connect_timeout: flags.ConnectTimeout = 5.0,
    as_json: flags.Json = False,
    log_level: flags.Log = flags.LogLevel.info,
) -> None:
    """Publish a recorded run again, or check that it simulates the same."""
    from ats_protocol.client import Link
    from ats_protocol.presence import LINE
    from ats_services import event_loop
    from ats_services.cli import inputs
    from ats_services.journals.reader import Journal
    from ats_services.journals.replay import Replay, subscriptions
    from ats_services.line.claim import refuse_if_taken
    from ats_services.logs import configure_logs
    from ats_services.stopping import stop_on_signals

    if check:
        why = "--check publishes nothing; drop one or the other"
        inputs.refuse_flags(context, why, *inputs.BROKER_FLAGS, "line", "speed", "wait_for")
        configure_logs("error")  # the recorded run has logged its rejections once already
        _resimulate(Journal(folder), as_json=as_json)
        return
    configure_logs(log_level)
    if broker is None:
        raise BadInput("give --broker mqtt://HOST:PORT to publish the run, or --check to check it")
    address, times_real = inputs.broker_address(broker), _speed(speed)
    awaited = inputs.participants("--wait-for", wait_for or [])
    journal = Journal(folder)
    topics = inputs.topics(journal.header.plan.line if line is None else line, prefix)

    async def publish() -> Replay:
        await refuse_if_taken(address, topics, connect_timeout)
        link = Link(address, topics, LINE, subscriptions(topics), connect_timeout_s=connect_timeout)
        again = Replay(journal, link, stop, speed=times_real)
        async with link:
            await again.run(awaited)
        return again

    with stop_on_signals() as stop:
        done = event_loop.run(publish())
    outcome = "interrupted" if stop.requested else "completed"
    counts = {"events": done.events, "replies": done.replies}
    if as_json:
        _print_json(line=topics.line, run_id=done.run_id, outcome=outcome, **counts)
    else:
        print(f"{journal.path}: replay {outcome} as run {done.run_id} ({_listed(counts)})")


def verify(
    context: typer.Context,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help=JOURNAL_HELP)] = None,
    broker: flags.Broker = None,
    line: Annotated[str | None, flags.option("line", "ID", "The live line's id.")] = None,
    duration: durations.Duration = None,
    prefix: flags.Prefix = "ats",
    connect_timeout: flags.ConnectTimeout = 5.0,
    junit: Annotated[Path | None, flags.option("junit", "FILE", "Also write JUnit XML.")] = None,
    as_json: flags.Json = False,
    log_level: flags.Log = flags.LogLevel.info,
) -> None:
    """Check a journal or a live line against the protocol and the safety rules."""
    from ats_services.cli import inputs
    from ats_services.journals.reader import Journal
    from ats_services.journals.recorded import verify_journal
    from ats_services.logs import configure_logs
    from ats_services.verdicts.junit import junit_xml

    configure_logs(log_level)
    verdict: Verdict
    if folder is not None:
        why = "a journal is verified with no broker; drop one or the other"
        inputs.refuse_flags(context, why, *inputs.BROKER_FLAGS, "line", "duration")
        journal = Journal(folder)
        if journal.header.log:
            raise BadInput(
                f"{journal.path} is a real day's log, with gaps and no doors or blocks, so the "
                "line's rules cannot judge it. Its report lists its defects"
            )
        _require_writable(junit, journal.path)
        verdict = verify_journal(journal)
    elif broker is None or line is None:
        raise BadInput("give a run's folder, or --broker mqtt://HOST:PORT and --line ID")
    else:
        address, topics = inputs.broker_address(broker), inputs.topics(line, prefix)
        duration_s = durations.duration_s(duration)
        _require_writable(junit)
        verdict = _verify_live(
            address, topics, connect_timeout_s=connect_timeout, duration_s=duration_s
        )
    print(json.dumps(verdict.as_json(), indent=2) if as_json else verdict.as_text())
    if junit:
        junit.write_bytes(junit_xml(verdict, "verify"))
    verdict.raise_unless_passed()


def _resimulate(journal: "Journal", *, as_json: bool) -> None:
    from importlib.metadata import version

    from ats_services.line.resimulation import resimulate
    from ats_services.verdicts.check import printable

    if journal.header.log:
        raise BadInput(f"--check: {journal.path} is a real day's log, which was never simulated")
    result = resimulate(journal)
    counts = {"events": result.events, "commands": result.commands, "replies": result.replies}
    if as_json:
        difference = result.difference and result.difference.as_json()
        _print_json(identical=not difference, **(vars(result) | {"difference": difference}))
    elif result.difference:
        print(f"{result.difference.file}: the first difference is at line {result.difference.line}")
        print(result.difference.as_text())
        for name in ("ats-emulator", "numba", "numpy"):
            if (then := journal.header.versions.get(name, version(name))) != version(name):
                print(f"It was recorded with {name} {printable(then)}; this is {version(name)}.")
    else:
        print(f"{journal.path}: identical ({_listed(counts)})")
        if result.unrepeatable:
            print(f"Rejections of bad messages, which cannot be repeated: {result.unrepeatable:,}.")
        if not result.has_end:
            print("The journal has no end line, and was compared as far as it goes.")
    if result.difference:
        raise RunFailed(f"{journal.path} does not simulate as it was recorded")


def _verify_live(
    address: "BrokerAddress", topics: "Topics", *, connect_timeout_s: float, duration_s: float
) -> "Verdict":
    from ats_protocol.client import BrokerUnreachable, Link
    from ats_services import event_loop
    from ats_services.journals.live import PARTICIPANT, LiveVerifier, subscriptions
    from ats_services.stopping import stop_on_signals

    async def listen() -> "Verdict":
        wanted = subscriptions(topics)
        link = Link(address, topics, PARTICIPANT, wanted, connect_timeout_s=connect_timeout_s)
        link.leave_no_trace()
        verifier = LiveVerifier(link, stop)
        try:
            async with link:
                return await verifier.verify(duration_s)
        except BrokerUnreachable as error:  # a verdict too, so that no older JUnit file stands
            return verifier.unheard(str(error))

    with stop_on_signals() as stop:
        return event_loop.run(listen())


def _speed(text: str) -> float | None:
    from ats_protocol.commands.clock import MAX_SPEED, MIN_SPEED
    from ats_protocol.message import abridged
    from ats_services.cli.flags import in_range
    from ats_services.cli.inputs import NUMBER

    if text == "max":
        return None
    if not re.fullmatch(NUMBER, text):
        raise BadInput(f"--speed: found {abridged(text)}; give a number, such as 10, or max")
    in_range("--speed", float(text), MIN_SPEED, MAX_SPEED)
    return float(text)


def _require_writable(junit: Path | None, journal: Path | None = None) -> None:
    """Found out before a long wait for a live line, and not after it."""
    if junit is None:
        return
    try:
        if journal and junit.exists() and junit.samefile(journal):
            raise BadInput(f"--junit: {junit} is the journal itself. Choose another file")
        junit.parent.mkdir(parents=True, exist_ok=True)
        junit.open("ab").close()
    except OSError as error:
        raise unwritable(junit, error, "--junit") from None


def _print_json(**fields: object) -> None:
    print(json.dumps({"format_version": FORMAT_VERSION, **fields}, indent=2))


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{name}: {count:,}" for name, count in counts.items())
