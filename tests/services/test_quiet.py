"""While the line keeps to its timetable a policy is not consulted, and that changes no decision."""

import copy
import random

import pytest

from ats_protocol.plan import Regulation
from ats_protocol.schedule import Schedule
from ats_protocol.timekeeping import Timekeeping
from ats_services.errors import RunFailed
from ats_services.line.run import LineRun
from ats_services.line.stepping import Stepper
from ats_services.regulation.policies import POLICIES, Policy
from ats_services.regulation.regulator import Regulator
from tests.support.closures import Closure, two_way_line
from tests.support.commands import command
from tests.support.days import edited, renamed, steps_of, without
from tests.support.lines import delayed, model_of
from tests.support.networks import model_of_network

NEVER_QUIET = Regulation(policy=f"{__name__}:NeverQuiet")


class NeverQuiet(POLICIES["interval"]):
    pass


class NeverQuietTimetable(POLICIES["timetable"]):
    pass


class Sleeper(Policy):
    def quiet_within_ms(self):
        self.wake_ms = self.traffic.now_ms + 1_000_000
        return 5000

    def on_time(self, now_ms):
        self.decisions.append({"woken": now_ms})
        return ()


class Careless(Policy):
    def quiet_within_ms(self):
        return -1


@pytest.fixture(scope="module")
def day():
    plan, steps = steps_of(model_of(stations=6, trips=12))
    stops = [(ms, [e for e in step if e.type in ("arrival", "departure")]) for ms, step in steps]
    return plan, [each for each in stops if each[1]]


def strays_ms(plan, steps):
    timekeeping = Timekeeping(Schedule(plan), steps[0][0] - 1, 5000, lambda _: False)
    return [ms for ms, events in steps if not timekeeping.is_kept(ms, events)]


def at_c(changes):
    def edit(event):
        is_it = (event.train, event.station, event.type) == ("T4", "C", "departure")
        return changes(event) if is_it else {}

    return edit


@pytest.mark.parametrize("late_ms", [0, 5000, -5000])
def test_a_train_within_the_tolerance_keeps_to_the_timetable(day, late_ms):
    plan, steps = day
    assert not strays_ms(plan, edited(steps, at_c(lambda e: {"time_ms": e.planned_ms + late_ms})))


@pytest.mark.parametrize(
    "changes",
    [
        lambda e: {"time_ms": e.planned_ms + 5100},
        lambda e: {"time_ms": e.planned_ms - 5100},
        lambda e: {"extra_ms": 100},
        lambda e: {"trip": "unplanned"},
        lambda e: None,
    ],
    ids=["late", "early", "held", "unplanned", "unheard"],
)
def test_a_departure_that_is_not_as_planned_strays_at_once_and_not_for_long(day, changes):
    plan, steps = day
    due_ms = next(e.time_ms for _, step in steps for e in step if at_c(lambda _: True)(e))
    next_ms = next(ms for ms, _ in steps if ms > due_ms + 5000)
    found_ms = strays_ms(plan, edited(steps, at_c(changes)))
    assert found_ms
    assert due_ms - 5100 <= min(found_ms) <= max(found_ms) <= next_ms


def disturbed(seed):
    """A plain line or a network, with a delay, and a closure or a command, at random."""
    dice = random.Random(seed)
    model = model_of_network(seed) if seed % 2 else model_of(stations=8, trips=50, headway_s=240)
    trip, late = (dice.choice(model.timetable.trips) for _ in range(2))
    station = dice.choice(late.pattern.calls).berth.station.id
    model = copy.copy(delayed(model, (late.train, station, dice.choice([10, 25, 40, 200]))))
    at_ms = max(trip.start_ms - dice.choice([0, 600_000, 3_000_000]), model.opening_ms)
    stop = {"train": trip.train, "station": trip.pattern.calls[1].berth.station.id}
    orders = [
        (at_ms, command("cancel_trip", trip=trip.id)),
        (at_ms, command("skip_stop", **stop)),
        (at_ms, command("adjust_dwell", **stop, extra_ms=dice.choice([-8000, 12_000, 90_000]))),
        (trip.start_ms, command("withdraw_train", train=trip.train)),
        (at_ms, command("add_train", direction=trip.pattern.direction)),
    ]
    if seed % 6 == 0:
        return Closure(at_ms // 1000, 10, 2000, 2400).on(model)
    model.script = [dice.choice(orders)]
    return model


def quiet_share(model, k_s=None, policy="interval", never_quiet=NEVER_QUIET):
    """It fails where the regulator differs from one that is never quiet."""
    run = LineRun(model)
    quiet = Regulator(run.plan, Regulation(policy=policy, k_s=k_s))
    alert = Regulator(run.plan, never_quiet.model_copy(update={"k_s": k_s}))
    stepper, step, were_quiet = Stepper(run, quiet.event_types), [], []
    while not run.finished:
        if step is not None:
            commands = quiet.hear(run.now_ms, step)
            assert commands == alert.hear(run.now_ms, step)
            assert quiet.take_decisions() == alert.take_decisions()
            assert alert.quiet_within_ms is None
            were_quiet.append(quiet.quiet_within_ms is not None)
            for each in commands:
                run.obey(each, "regulator")
        _, step = stepper.advance()
    return sum(were_quiet) / len(were_quiet)


def test_the_interval_rule_is_quiet_all_through_a_punctual_service_of_two_days():
    assert quiet_share(model_of(trips=20, days=2)) == 1


def test_being_quiet_changes_no_decision_of_the_interval_rule_on_disturbed_days():
    shares = [quiet_share(disturbed(seed), [None, 30, 60][seed // 2 % 3]) for seed in range(12)]
    assert sum(0.2 < share < 1 for share in shares) >= 6


def test_being_quiet_changes_no_decision_of_the_timetable_policy_on_disturbed_days():
    never_quiet = Regulation(policy=f"{__name__}:NeverQuietTimetable")
    shares = [quiet_share(disturbed(seed), None, "timetable", never_quiet) for seed in range(6)]
    assert sum(0.2 < share < 1 for share in shares) >= 3


def test_it_is_quiet_again_once_a_delay_is_over():
    model = delayed(model_of(stations=6, trips=60), ("T3", "B", 200))
    assert 0.5 < quiet_share(model) < 0.95


def test_it_is_as_quiet_after_a_restart_as_it_would_have_been():
    plan, steps = steps_of(two_way_line(6, "08:00"))
    steps = without(renamed(steps, plan.trips[-1].id, "extra"), plan.trips[9].id, from_stop=3)
    unbroken, broken, seen = Regulator(plan, Regulation()), Regulator(plan, Regulation()), set()
    for n, (time_ms, events) in enumerate(steps):
        assert broken.hear(time_ms, events) == unbroken.hear(time_ms, events)
        assert broken.quiet_within_ms == unbroken.quiet_within_ms
        seen.add(broken.quiet_within_ms)
        if n % 41 == 0:
            memory, broken = broken.memory(), Regulator(plan, Regulation())
            broken.recall(memory)
    assert seen == {None, 15_000}


def test_a_quiet_policy_is_still_woken(day):
    plan, steps = day
    regulator = Regulator(plan, Regulation(policy=f"{__name__}:Sleeper"))
    regulator.hear(steps[0][0] - 1)
    wake_ms = regulator.wake_ms
    for time_ms, events in (each for each in steps if each[0] < wake_ms):
        regulator.hear(time_ms, events)
        assert regulator.quiet_within_ms == 5000
    regulator.hear(wake_ms)
    assert regulator.take_decisions() == [{"woken": wake_ms}]


def test_a_tolerance_out_of_range_is_named(day):
    plan, steps = day
    with pytest.raises(RunFailed, match="quiet_within_ms gave -1; give 0 to"):
        Regulator(plan, Regulation(policy=f"{__name__}:Careless")).hear(*steps[0])
