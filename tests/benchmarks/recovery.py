"""SIGKILL at random points of lockstep runs, each compared with a run that nothing touched."""

import random
import tempfile
from collections import Counter
from itertools import count, cycle
from pathlib import Path

from tests.support.processes import ATS, Background, Broker, ats, wait_until

KILLS, KILLS_A_RUN = 100, 20
POLICIES = ("interval", "predictive", "balance", "feedback", "timetable")


def random_kills():
    rng, kills, differing = random.Random(0), Counter(), 0
    for seed, policy in enumerate(cycle(POLICIES)):
        if kills.total() >= KILLS:
            break
        with tempfile.TemporaryDirectory() as name:
            victims, same = _run_with_kills(Path(name), seed, policy, rng)
        kills.update(victims)
        differing += not same
        print(
            f"  {policy:10} {len(victims)} kills:", "the same" if same else "DIFFERENT", flush=True
        )
    print(f"  {kills.total()} kills, {dict(kills)}; {differing} runs differ")
    assert not differing


def _run_with_kills(folder, seed, policy, rng):
    case = (
        "line9-case1",
        "--seed",
        seed,
        "--random-delays",
        5,
        "--random-faults",
        2,
        "--no-report",
    )
    expected, out = folder / "direct", folder / "killed"
    assert ats("run", *case, "--direct", "--regulator", policy, "--out", expected).returncode == 0
    journal, length = out / "events.jsonl", (expected / "events.jsonl").stat().st_size
    broker, starts = Broker("mosquitto", folder), count()
    wire = ("--broker", broker.url, "--connect-timeout", 60)
    saving = ("--out", out, "--resume", "--checkpoint-every", 1)
    commands = {
        "line": ("simulate", *case, *wire, "--lockstep", *saving),
        "regulator": ("regulate", "--line", "line9", *wire, "--regulator", policy),
    }

    def start(name):
        return Background(folder / f"{name}-{next(starts)}", [*ATS, *commands[name]])

    running, victims = {name: start(name) for name in commands}, []
    try:
        for share in sorted(rng.uniform(0.05, 0.9) for _ in range(KILLS_A_RUN)):
            goal = max(share * length, journal.stat().st_size + 1 if journal.exists() else 0)
            wait_until(
                lambda at=goal: journal.exists() and journal.stat().st_size >= at, "progress"
            )
            victims.append(victim := rng.choice(["broker", *commands]))
            if victim == "broker":
                broker.kill()
                broker.start()
            else:
                running[victim].kill()
                running[victim] = start(victim)
        assert running["line"].wait() == 0, running["line"].stderr
    finally:
        for each in (*running.values(), broker):
            each.kill()
    return victims, (out / "stops.csv").read_bytes() == (expected / "stops.csv").read_bytes()
