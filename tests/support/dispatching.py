"""Lines with crossovers and closures on them, drawn at random, and how a policy does on one."""

import random
from dataclasses import dataclass, field
from functools import cache

from ats_protocol.plan import Regulation
from ats_services.analysis.record import RunRecord
from ats_services.journals.entries import LoggedCommand
from ats_services.line.direct import run_direct
from ats_services.line.run import LineRun
from tests.support.closures import Closure
from tests.support.layouts import service, stations
from tests.support.lines import FOREVER_MS, model_of

CLOSURES_PER_LINE = 6


def crossover_line(count=12, headway_s=240, every=3, last="09:30", turnback="siding", loads=None):
    listed = stations(count, 1200)
    for end in (listed[0], listed[-1]):
        end["turnback"] = turnback
    ids = [each["id"] for each in listed]
    period = {"from_time": "06:00", "to_time": last}
    return model_of(
        line={
            "stations": listed,
            "crossovers": [{"between": ids[n : n + 2]} for n in range(1, count - 2, every)],
        },
        services=[
            service(headway_s=headway_s, direction=way, last_departure=last)
            for way in ("down", "up")
        ],
        passengers={
            "demand": [
                {"station": id, "boardings_per_h": load} | period
                for id, load in zip(ids, loads or [1000] * count, strict=True)
            ]
        },
    )


@cache
def drawn_line(number):
    dice = random.Random(number)
    count, usual = dice.randint(9, 16), dice.choice([400, 800, 1200])
    return crossover_line(
        count,
        headway_s=dice.choice([240, 300, 360]),
        every=dice.randint(2, 4),
        last="09:00",
        turnback=("siding", "platforms")[number % 2],
        loads=[round(usual * dice.uniform(0.4, 1.6)) for _ in range(count)],
    )


def drawn(seed):
    """A line, and a closure of 30 to 60 minutes on it. An even seed closes both tracks."""
    model, dice = drawn_line(seed // CLOSURES_PER_LINE), random.Random(f"closure {seed}")
    length_m = dice.randrange(200, 1500, 100)
    from_m = dice.randrange(0, int(model.scenario.stations[-1].position_m) - length_m, 100)
    closure = Closure(
        at_s=6 * 3600 + dice.randrange(1800, 3600),
        minutes=dice.randint(30, 60),
        from_m=from_m,
        to_m=from_m + length_m,
        direction=dice.choice(["down", "up"]) if seed % 2 else None,
    )
    return model, closure


@dataclass(repr=False)
class Day:
    figures: dict = field(default_factory=dict)
    messages: list = field(default_factory=list)  # events and replies
    commands: list = field(default_factory=list)

    def record(self, entries):
        for each in entries:
            if isinstance(each, LoggedCommand):
                self.commands.append(each.command)
            else:
                self.messages.append(each)

    def of(self, type):
        return [each for each in self.messages if each.type == type]

    def stands(self):
        """Each stand between platforms: the train, when it began and how long it lasted."""
        since, found = {}, []
        for each in self.messages:
            if each.type == "train_stopped":
                since[each.train] = each.time_ms
            elif each.type == "train_started" and each.train in since:
                began_ms = since.pop(each.train)
                found.append((each.train, began_ms, each.time_ms - began_ms))
        return found + [(train, ms, float("inf")) for train, ms in since.items()]

    def long_stands(self, closed_ms):
        """Those over 2 minutes, save of trains that have left no platform since the closure."""
        left = {}
        for each in self.of("departure"):
            if each.time_ms > closed_ms:
                left.setdefault(each.train, each.time_ms)
        return [
            (train, began_ms, ms)
            for train, began_ms, ms in self.stands()
            if ms > 120_000 and left.get(train, began_ms) < began_ms
        ]


def day_of(model, policy, end_ms=FOREVER_MS, **regulation):
    run, day = LineRun(model), Day()
    record = RunRecord(run.plan, model.delays_ms, brief=True)
    run.recorders += [record, day]
    run_direct(run, Regulation(policy=policy, **regulation), end_ms=end_ms, quiet=True)
    day.figures = record.figures()
    return day
