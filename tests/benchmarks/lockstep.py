"""A regulated day of bench-line in lockstep on Mosquitto, against the same day direct."""

import statistics
import tempfile
from pathlib import Path

from tests.benchmarks.timing import measure
from tests.support.processes import Broker

ROUNDS = 5
DAYS = {
    "punctual": ("--regulator", "interval"),
    "with --random-delays 3": ("--regulator", "interval", "--random-delays", 3),
    "punctual, under a policy that is never quiet": ("--regulator", "feedback"),
}


def against_direct():
    """Whole processes, in turns, since the machine's speed wanders."""
    with tempfile.TemporaryDirectory() as name:
        broker = Broker("mosquitto", Path(name))
        try:
            for day, flags in DAYS.items():
                rounds = [_in_turn(broker, flags, warm=not n) for n in range(ROUNDS)]
                direct_s, lockstep_s = map(statistics.median, zip(*rounds, strict=True))
                ratios = sorted(lockstep / direct for direct, lockstep in rounds)
                print(
                    f"  {day}: direct {direct_s:.2f} s, lockstep {lockstep_s:.2f} s; "
                    f"{statistics.median(ratios):.1f} times ({ratios[0]:.1f} to {ratios[-1]:.1f})",
                    flush=True,
                )
        finally:
            broker.kill()


def _in_turn(broker, flags, warm):
    return [
        measure("run", "bench-line", "--no-report", *flags, *clock, repeats=1, warm=warm)[0]
        for clock in (["--direct"], ["--broker", broker.url])
    ]
