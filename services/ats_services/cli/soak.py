"""``ats soak``."""

import re
from typing import TYPE_CHECKING, Annotated

from ats_services.cli import flags
from ats_services.errors import BadInput, RunFailed

if TYPE_CHECKING:
    from pathlib import Path

    from ats_services.soak.outputs import Summary

UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def soak(
    scenario: flags.Scenario,
    days: flags.Days = None,
    wall: Annotated[
        str | None, flags.option("wall", "TIME", "Stop after this real time, such as 20m or 3d.")
    ] = None,
    direct: flags.Direct = False,
    speed: flags.Speed = None,
    broker: flags.Broker = None,
    mosquitto: Annotated[
        bool, flags.option("mosquitto", None, "Start Mosquitto in place of the embedded broker.")
    ] = False,
    prefix: flags.Prefix = "ats",
    regulator: flags.Regulator = None,
    seed: flags.Seed = None,
    random_delays: flags.RandomDelays = 3.0,
    random_faults: flags.RandomFaults = 1.0,
    chaos: Annotated[
        bool, flags.option("chaos", None, "Kill and restart the processes that it started.")
    ] = False,
    kill_every: Annotated[
        float, flags.option("kill-every", "SECONDS", "The mean time between kills.")
    ] = 30.0,
    max_growth: Annotated[
        float, flags.option("max-growth", "PERCENT", "How far memory may rise after warm-up.")
    ] = 5.0,
    journal_mb: flags.JournalMb = 128,
    out: flags.Out = None,
    json: flags.Json = False,
    log_level: flags.Log = flags.LogLevel.info,
) -> None:
    """Run a line for a long time with random delays and faults, and give a verdict.

    The clock is lockstep unless --speed or --direct is given. The exit code is 1 if a check fails.
    """
    import asyncio
    import shlex

    from ats_protocol.commands.clock import MAX_SPEED, MIN_SPEED
    from ats_services.cli import inputs
    from ats_services.cli.line_inputs import build_line
    from ats_services.logs import configure_logs
    from ats_services.soak.outputs import summarise, write_outputs
    from ats_services.soak.trial import Setup, Trial
    from ats_services.stopping import stop_on_signals
    from ats_simulator.scenario.model import MAX_DAYS

    configure_logs(log_level)
    wired = _flags(speed=speed, broker=broker, mosquitto=mosquitto, chaos=chaos)
    if direct and wired:
        raise BadInput(f"{wired[0].partition('=')[0]} needs a broker; drop --direct")
    if broker and mosquitto:
        raise BadInput("--mosquitto starts a broker, and --broker names one; give one of them")
    inputs.in_range("--speed", 1 if speed is None else speed, MIN_SPEED, MAX_SPEED)
    inputs.in_range("--kill-every", kill_every, 1, 10**6)
    inputs.in_range("--max-growth", max_growth, 0, 10**4)
    inputs.in_range("--journal-mb", journal_mb, 16, 10**9)
    inputs.overrides(regulator, None, None, False)
    address = None if broker is None else inputs.broker_address(broker)
    wall_s = None if wall is None else _seconds(wall)
    days = MAX_DAYS if wall and days is None else days
    chosen = build_line(
        scenario, seed=seed, days=days, random_delays=random_delays, random_faults=random_faults
    ).scenario
    traffic = _flags(
        seed=chosen.seed, days=chosen.days, random_delays=random_delays, random_faults=random_faults
    )
    clock = _flags(speed=speed, lockstep=not direct and speed is None)
    setup = Setup(
        "direct" if direct else "paced" if speed else "lockstep",
        [*traffic, *clock, *_flags(journal_mb=journal_mb), "--", scenario],
        _flags(regulator=regulator),
        inputs.topics(chosen.line.id, prefix),
        address,
        mosquitto,
        wall_s,
        kill_every if chaos else None,
        chosen.seed,
        inputs.output_path(out, scenario),
    )
    again = _flags(
        wall=wall,
        direct=direct,
        speed=speed,
        broker=address,
        mosquitto=mosquitto,
        prefix=prefix != "ats" and prefix,
        regulator=regulator,
        chaos=chaos,
        kill_every=chaos and kill_every,
        max_growth=max_growth,
    )
    with stop_on_signals() as stop:
        trial = Trial(setup, stop)
        asyncio.run(trial.run())
        command = shlex.join(["ats", "soak", scenario, *traffic, *again])
        summary = summarise(trial, max_growth, command, cut_short=stop.requested)
        write_outputs(trial, summary)
    _print_verdict(summary, setup.path, as_json=json)
    if summary["verdict"] == "failed":
        raise RunFailed(f"the soak failed. Reproduce it with: {command}")
    if summary["verdict"] == "interrupted":
        raise KeyboardInterrupt


def _flags(**values: object) -> list[str]:
    return [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in values.items()
        if value is not None and value is not False
    ]


def _seconds(text: str) -> float:
    match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?)([smhd])", text.strip())
    if not match or not float(match[1]):
        raise BadInput(f"--wall: found {text[:40]!r}; write a time such as 90s, 20m, 12h or 3d")
    return float(match[1]) * UNITS_S[match[2]]


def _print_verdict(summary: "Summary", path: "Path", *, as_json: bool) -> None:
    import json

    if as_json:
        print(json.dumps(summary, indent=2))
        return
    for check in summary["checks"]:
        print(f"{check['result']:8}{check['title']}", *check["details"][:3], sep="\n" + " " * 10)
    counts = summary["counts"]
    print(
        f"\nThe soak {summary['verdict'].replace('interrupted', 'was interrupted')}: "
        f"{summary['line_days']:g} days, {counts.get('stops', 0):,} stops, "
        f"{counts.get('commands', 0):,} commands, {counts.get('faults', 0):,} faults and "
        f"{sum(summary['kills'].values())} kills in {summary['wall_s']:g} s."
        f"\nReport: {path / 'report.html'}"
    )
