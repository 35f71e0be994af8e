"""Closures drawn at random, and how a policy does after one beside the unregulated line."""

import copy
import random
from dataclasses import dataclass
from functools import cache

from ats_protocol.commands import BlockSection
from ats_protocol.plan import Regulation
from ats_services.analysis.record import RunRecord
from ats_services.line.direct import run_direct
from ats_services.line.run import LineRun
from tests.support.layouts import service, stations
from tests.support.lines import bundled, model_of

ON_TIME_MS = 60_000
MOST_J, MOST_JOURNEY, MOST_LATER_S = 1.05, 1.005, 3600


@cache
def two_way_line(count=12, last_departure="10:00"):
    """Trains every 4 minutes, that turn in sidings at both ends, and their passengers."""
    listed = stations(count, 1200)
    for end in (listed[0], listed[-1]):
        end["turnback"] = "siding"
    period = {"from_time": "06:00", "to_time": last_departure, "boardings_per_h": 1500}
    return model_of(
        line={"stations": listed},
        services=[
            service(headway_s=240, direction=way, last_departure=last_departure)
            for way in ("down", "up")
        ],
        passengers={"demand": [{"station": each["id"]} | period for each in listed]},
    )


def line(name):
    return two_way_line() if name == "two-way" else bundled(name)


@dataclass(frozen=True)
class Closure:
    at_s: int
    minutes: int
    from_m: float
    to_m: float
    direction: str | None = None

    @classmethod
    def drawn(cls, model, seed):
        """For 10 to 60 minutes, on one track or both, anywhere, at any time that trips start."""
        dice, track = random.Random(seed), model.scenario.line
        starts_s = [trip.start_ms // 1000 for trip in model.timetable.trips]
        length_m = dice.randrange(200, 1500, 100)
        from_m = dice.randrange(0, int(track.stations[-1].position_m) - length_m, 100)
        return cls(
            at_s=dice.randrange(min(starts_s), max(starts_s)),
            minutes=dice.randint(10, 60),
            from_m=from_m,
            to_m=from_m + length_m,
            direction=dice.choice([*track.directions, None]),
        )

    def on(self, model):
        command = BlockSection(
            id="closure",
            from_m=float(self.from_m),
            to_m=float(self.to_m),
            direction=self.direction,
            duration_ms=60_000 * self.minutes,
        )
        closed = copy.copy(model)
        closed.script = [(1000 * self.at_s, command)]
        return closed


def outcome(model, policy):
    """The run's figures, with ``late_until_s``: its last departure over a minute late."""
    run, late_until_ms = LineRun(model), [0]
    record = RunRecord(run.plan, model.delays_ms, brief=True)

    def note(visit):
        if visit.lateness_ms > ON_TIME_MS:
            late_until_ms[0] = visit.departure_ms

    record.on_visit = note
    run.recorders.append(record)
    run_direct(run, Regulation(policy=policy), quiet=True)
    return record.figures() | {"late_until_s": late_until_ms[0] / 1000}


def against(regulated, none):
    """J and the mean journey as ratios, and how much later the line is back on time."""
    return (
        regulated["headway_rms_s"] / none["headway_rms_s"],
        regulated["mean_journey_s"] / none["mean_journey_s"],
        regulated["late_until_s"] - none["late_until_s"],
    )


def does_harm(j, journey, later_s):
    return j > MOST_J or journey > MOST_JOURNEY or later_s > MOST_LATER_S
