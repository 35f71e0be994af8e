"""Kills and network faults at random points of lockstep runs, each against an untouched run."""

import asyncio
import random
import tempfile
import time
from collections import Counter
from contextlib import AsyncExitStack
from itertools import count
from pathlib import Path

from ats_protocol.topics import Topics
from ats_services.broker.proxy import FaultProxy
from ats_services.journals.reader import Journal
from ats_services.soak.chaos import NETWORK_FAULTS, in_rounds
from tests.support.processes import ATS, Background, Broker, eventually

STRIKES_A_RUN = 30
LONGEST_FAULT_S = 1.5
RUNS = [
    *(("line9-case1", p) for p in ("interval", "predictive", "balance", "feedback", "timetable")),
    *(
        ("metro-incident", p)
        for p in ("dispatch", "dispatch", "dispatch", "interval", "predictive")
    ),
]
CLIENTS = ("line", "regulator")
STRIKES = [
    *((victim, "kill") for victim in (*CLIENTS, "broker") for _ in range(5)),
    *((client, fault) for client in CLIENTS for fault in NETWORK_FAULTS),
]


def random_kills(runs=RUNS):
    rng, made, differing = random.Random(0), Counter(), 0
    strikes = in_rounds(STRIKES, rng)
    for seed, (scenario, policy) in enumerate(runs):
        with tempfile.TemporaryDirectory() as name:
            these, same = asyncio.run(_struck_run(Path(name), scenario, policy, seed, strikes, rng))
        made.update(these)
        differing += not same
        verdict = "the same" if same else "DIFFERENT"
        print(f"  {scenario:15} {policy:10} {len(these)} strikes: {verdict}", flush=True)
    print(f"  {made.total()} strikes, {dict(sorted(made.items()))}; {differing} runs differ")
    assert not differing


async def _struck_run(folder, scenario, policy, seed, strikes, rng):
    case = (*scenario.split(), "--seed", seed, "--random-delays", 5, "--random-faults", 2)
    case += ("--no-report", "--no-twin")
    expected, out = folder / "direct", folder / "struck"
    direct = Background(
        folder / "untouched",
        [*ATS, "run", *case, "--direct", "--regulator", policy, "--out", expected],
    )
    assert direct.process.wait() == 0, direct.stderr
    topics = Topics(Journal(expected).header.plan.line)
    journal, length = out / "events.jsonl", (expected / "events.jsonl").stat().st_size
    saving = ("--out", out, "--resume", "--checkpoint-every", 1)
    commands = {
        "line": ("simulate", *case, "--lockstep", *saving),
        "regulator": ("regulate", "--line", topics.line, "--regulator", policy),
    }
    broker, starts, made = Broker("mosquitto", folder), count(), []
    async with AsyncExitStack() as stack:
        proxies = {
            each: await stack.enter_async_context(FaultProxy(broker.address)) for each in CLIENTS
        }

        def start(name):
            wire = ("--broker", proxies[name].url, "--connect-timeout", 60)
            return Background(folder / f"{name}-{next(starts)}", [*ATS, *commands[name], *wire])

        def written():
            assert running["line"].process.poll() in (None, 0), running["line"].stderr
            return journal.stat().st_size if journal.exists() else 0

        running = {name: start(name) for name in CLIENTS}
        stack.callback(lambda: [each.kill() for each in (*running.values(), broker)])
        for share in sorted(rng.uniform(0.05, 0.7) for _ in range(STRIKES_A_RUN)):
            goal = max(share * length, written() + 1)
            await eventually(lambda at=goal: written() >= at, "progress")
            victim, fault = next(strikes)
            made.append(f"kill {victim}" if fault == "kill" else fault)
            if fault != "kill":
                NETWORK_FAULTS[fault](proxies[victim], rng, topics)
                until_s = time.monotonic() + rng.uniform(0.1, LONGEST_FAULT_S)
                # A line that the fault does not hold up must not run out before its other strikes.
                await eventually(
                    lambda at=goal + length / 200, until_s=until_s: (
                        time.monotonic() > until_s or written() > at
                    ),
                    "the fault's end",
                )
                proxies[victim].restore()
            elif victim == "broker":
                broker.kill()
                broker.start()
            else:
                running[victim].kill()
                running[victim] = start(victim)
        assert await asyncio.to_thread(running["line"].process.wait, 600) == 0, running[
            "line"
        ].stderr
    return made, (out / "stops.csv").read_bytes() == (expected / "stops.csv").read_bytes()
