"""The driving optimisers on TTOBench, whose files are in ``$ATS_REFERENCE_DATA/ttobench``."""

import os
import statistics
import sys
import time
from collections import defaultdict
from itertools import product
from pathlib import Path

from ats_simulator.driving.methods import Request, answer
from ats_simulator.driving.optimal import Optimiser
from ats_simulator.driving.ttobench import load_course
from ats_simulator.engine.units import KMH, KWH
from tests.support.driving import REFERENCE_OPTIMA, reference_section

SEEDS = 5
ALLOWANCES = (1.01, 1.1, 1.5)


def _folder():
    if not os.environ.get("ATS_REFERENCE_DATA"):
        sys.exit("ATS_REFERENCE_DATA does not name the folder of public reference data")
    return Path(os.environ["ATS_REFERENCE_DATA"])


def references():
    """A time covers cutting the section, the method and the check. Searches show the worst seed."""
    for method in ("optimal", "anneal"):  # loads the compiled code
        answer(load_course("coasting-920m", "coasting-920m").section(0, 1), Request(method, 75))
    for case in REFERENCE_OPTIMA:
        fastest = reference_section(_folder(), case).fastest
        print(
            f"  {case.track} {case.origin}-{case.origin + 1}: fastest {fastest.time_s:.2f} s "
            f"(reference {case.fastest_s}); in {case.allowed_s} s, reference {case.least_kwh} kWh"
        )
        for method in ("optimal", "anneal", "genetic"):
            energies_kwh, times_s = [], []
            for seed in range(SEEDS):
                began = time.perf_counter()
                section = reference_section(_folder(), case)
                found = answer(section, Request(method, case.allowed_s, seed))
                times_s.append(time.perf_counter() - began)
                assert not found.check.faults
                energies_kwh.append(found.run.energy_j / KWH)
            excess = (max(energies_kwh) - case.least_kwh) / abs(case.least_kwh)
            print(
                f"    {method:8} {max(energies_kwh):8.3f} kWh {excess:+7.2%}, "
                f"in {statistics.median(times_s):.2f} s"
            )
        optimiser = Optimiser(section)
        began = time.perf_counter()
        for price_w in range(100_000, 2_100_000, 100_000):
            optimiser.at_price(price_w)
        print(f"    one price in {(time.perf_counter() - began) / 20 * 1000:.0f} ms")


def sweep():
    """Every section of every track with every train. Excess is a share of the energy drawn."""
    folder = _folder() / "ttobench"
    excesses, checks = defaultdict(list), []
    for track, train in product(
        *(sorted((folder / k).glob("*.json")) for k in ("tracks", "trains"))
    ):
        course = load_course(track, train)
        for origin, allowance in product(range(len(course.stops_m) - 1), ALLOWANCES):
            section = course.section(origin, origin + 1)
            allowed_s = allowance * section.fastest.time_s
            label = f"{track.stem} {origin}-{origin + 1}, {train.stem}, × {allowance}"
            runs = {}
            for method in ("optimal", "anneal", "genetic"):
                found = answer(section, Request(method, allowed_s))
                runs[method] = found.run
                checks.append((found.check.time_s - allowed_s, found.check))
                if found.check.faults:
                    print(f"  {label}, {method}: {'; '.join(found.check.faults)}")
            best = runs.pop("optimal")
            for method, run in runs.items():
                excess = (run.energy_j - best.energy_j) / max(best.traction_j, best.regenerated_j)
                excesses[method, allowance].append((excess, label))
                if not -0.001 < excess < 0.05:
                    print(f"  {label}: {method} is {excess:+.1%} on optimal", flush=True)
    print(
        f"  {len(checks)} answers, {sum(bool(check.faults) for _, check in checks)} with faults; "
        f"at most {max(late_s for late_s, _ in checks):.3f} s late, "
        f"{max(check.overspeed_mps for _, check in checks) / KMH:.3f} km/h over a limit, "
        f"{max(check.overrun_m for _, check in checks):.3f} m past the stop"
    )
    for (method, allowance), found in sorted(excesses.items()):
        print(
            f"  {method:8} × {allowance:<4} over optimal: least {min(found)[0]:+.2%}, median "
            f"{statistics.median(x for x, _ in found):+.2%}, most {max(found)[0]:+.2%} "
            f"({max(found)[1]})"
        )
