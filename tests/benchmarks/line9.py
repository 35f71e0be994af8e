"""The interval study's setting."""

import random
import statistics
import tempfile
from pathlib import Path

from tests.benchmarks.timing import measure
from tests.support.lines import bundled, delayed, regulated
from tests.support.processes import Broker

POLICIES = {"none": {"policy": "none"}, "K = 60": {"k_s": 60}, "K chosen": {}}
RANDOM_CASES = 300


def cases():
    for name in ("line9-case1", "line9-case2"):
        for label, settings in POLICIES.items():
            figures = regulated(bundled(name), **settings).figures()
            keys = ("delayed_gap_s", "headway_rms_s", "mean_lateness_s", "safety_violations")
            print(f"  {name} {label:9}", *(f"{key} {figures[key]:.1f}" for key in keys))


def random_delays():
    chance, ratios = random.Random(1), {"K = 60": [], "K chosen": []}
    for _ in range(RANDOM_CASES):
        delays = [
            (chance.randint(9001, 9020), chance.randint(901, 925), chance.randint(10, 900))
            for _ in range(chance.randint(1, 4))
        ]
        model = delayed(bundled("line9-case1"), *delays)
        j = {
            label: regulated(model, **settings).figures()["headway_rms_s"]
            for label, settings in POLICIES.items()
        }
        for label, found in ratios.items():
            found.append(j[label] / j["none"])
    for label, found in ratios.items():
        print(
            f"  {label:9} J against unregulated: mean {statistics.mean(found):.2f}, worst "
            f"{max(found):.2f}; over 5 % worse in {sum(r > 1.05 for r in found)} of {len(found)}"
        )


def clocks():
    with tempfile.TemporaryDirectory() as folder:
        broker = Broker("mosquitto", Path(folder))
        ways = {
            "embedded broker": ("--broker-kind", "embedded"),
            "Mosquitto": ("--broker", broker.url),
            "direct": ("--direct",),
        }
        try:
            for label, flags in ways.items():
                seconds, megabytes = measure("run", "line9-case1", *flags)
                print(f"  {label:16} {seconds:.1f} s, {megabytes:.0f} MB")
        finally:
            broker.kill()
