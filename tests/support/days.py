"""A day's events as steps for a regulator, and ways to make that day stray from its plan."""

from itertools import groupby

from ats_protocol.events import Event
from ats_protocol.plan import Regulation
from ats_services.line.run import LineRun
from ats_services.regulation.regulator import Regulator


def steps_of(model):
    """The plan and the steps of an unregulated run."""
    run, events = LineRun(model), []
    while not run.finished:
        events += [each for each in run.advance(run.now_ms + 60_000) if isinstance(each, Event)]
    return run.plan, in_steps(events)


def in_steps(events):
    ordered = sorted(events, key=lambda each: each.time_ms)
    numbered = [each.model_copy(update={"seq": n}) for n, each in enumerate(ordered, 1)]
    return [(ms, list(same)) for ms, same in groupby(numbered, key=lambda each: each.time_ms)]


def edited(steps, edit):
    """``edit`` takes each arrival and departure, and returns its changes, or None to lose it."""
    events = []
    for event in (each for _, step in steps for each in step):
        changes = edit(event) if event.type in ("arrival", "departure") else {}
        events += [] if changes is None else [event.model_copy(update=changes)]
    return in_steps(events)


def without(steps, trip, from_stop=1):
    return edited(steps, lambda e: None if e.trip == trip and e.stop_sequence >= from_stop else {})


def renamed(steps, trip, name):
    return edited(steps, lambda e: {"trip": name} if e.trip == trip else {})


def advice_s(plan, steps, policy, **settings):
    """The holds that a policy's last word on each visit gives, by trip and station."""
    regulation = Regulation(policy=policy, advisory=True, settings=settings)
    regulator, commands = Regulator(plan, regulation), []
    for time_ms, events in steps:
        while (wake_ms := regulator.wake_ms) is not None and wake_ms < time_ms:
            commands += regulator.hear(wake_ms)
        commands += regulator.hear(time_ms, events)
    last = {(c.trip, c.station): c.extra_ms for c in commands if c.type == "adjust_dwell"}
    return {visit: ms / 1000 for visit, ms in last.items() if ms > 0}
