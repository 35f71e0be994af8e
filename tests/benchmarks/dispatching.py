"""The dispatch policy beside the predictive one, over closures drawn at random."""

import time
from functools import cache
from statistics import mean
from unittest.mock import patch

from ats_services.regulation.regulator import Regulator
from tests.support.closures import Closure
from tests.support.dispatching import crossover_line, day_of, drawn

SEEDS = range(30)


@cache
def quiet_journey_s(model):
    return day_of(model, "predictive").figures["mean_journey_s"]


def compare(seed):
    model, closure = drawn(seed)
    quiet_s = quiet_journey_s(model)
    days = [day_of(closure.on(model), policy) for policy in ("predictive", "dispatch")]
    row = {
        "seed": seed,
        "both": closure.direction is None,
        "quiet_s": quiet_s,
        "added_s": [round(day.figures["mean_journey_s"] - quiet_s, 1) for day in days],
        "never_carried": [day.figures["never_carried"] for day in days],
        "long_stands": [len(day.long_stands(1000 * closure.at_s)) for day in days],
    }
    print(f"  {row}", flush=True)
    return row


def summarise(rows):
    groups = {
        "all": rows,
        "both tracks": [row for row in rows if row["both"]],
        "one track": [row for row in rows if not row["both"]],
    }
    for name, group in groups.items():
        added_s = [row["added_s"] for row in group]
        theirs, ours = map(mean, zip(*added_s, strict=True))
        ratios = [dispatch / predictive for predictive, dispatch in added_s]
        never, stands = (
            [sum(each) for each in zip(*(row[key] for row in group), strict=True)]
            for key in ("never_carried", "long_stands")
        )
        print(
            f"  {name}, {len(group)} closures: predictive adds {theirs:.0f} s and dispatch "
            f"{ours:.0f} s, {1 - ours / theirs:.0%} less ({1 - mean(ratios):.0%} by closure); "
            f"at worst {max(ratios) - 1:+.1%}, and over 2 % more in "
            f"{sum(each > 1.02 for each in ratios)}; never carried {never}; long stands {stands}"
        )


def sweep():
    summarise([compare(seed) for seed in SEEDS])


def decision_times():
    """The processor time of the slowest instant, on a line with over 50 trains."""
    model = crossover_line(26, headway_s=120, last="09:00", loads=[600] * 26)
    hear, times_s, trains = Regulator.hear, [], []

    def timed(regulator, *args):
        began_s = time.process_time()
        commands = hear(regulator, *args)
        times_s.append(time.process_time() - began_s)
        trains.append(sum(each.begun for each in regulator._traffic.order.members))
        return commands

    for direction in (None, "down"):
        closed = Closure(7 * 3600, 45, 14_800, 15_200, direction).on(model)
        with patch.object(Regulator, "hear", timed):
            day_of(closed, "dispatch", end_ms=(7 * 3600 + 700) * 1000)
        print(f"  {direction or 'both'} closed, {max(trains)} trains: {max(times_s):.2f} s at most")
        times_s.clear()
