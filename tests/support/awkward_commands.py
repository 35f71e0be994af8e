"""Random commands, each aimed at a train that is between two things: it stands with its route set,
waits for points, is ready to start, changes ends or runs empty. Commands at random times seldom
find one so.
"""

import random

from ats_simulator.kernel import state
from ats_simulator.simulation import Simulation
from ats_simulator.stations.journey import Stage
from tests.support.commands import command
from tests.support.networks import (
    LIFTING_ALL,
    check_no_train_jumps,
    incident_command,
    model_of_network,
    resumed_copy,
    run_out,
)

NOT_AIMED = (
    *("take_over", "drive", "send_telegram", "hand_back"),
    *("set_regulation", "release", "set_running", "inhibit_doors"),
)
LASTING = ("block_section", "inject_fault", "restrict_speed", "single_line_working")
ON_POINTS = ("cancel_route", "lock_points", "set_route")


def check_awkward_commands(seed):
    """No violation, no deadlock once all is lifted, and no train that jumps."""
    model, chance = model_of_network(seed, people=seed % 4 == 0), random.Random(seed)
    if model is None:
        return 0
    simulation = Simulation(model, detail="signalling" if seed % 2 else "stops")
    simulation.submit(command("hold_back", enabled=seed % 3 == 0))
    until_ms, accepted, events = simulation.now_ms + 5_000_000, 0, []
    while simulation.now_ms < until_ms and accepted < 14 and not simulation.finished:
        events += simulation.advance(simulation.now_ms + 1000)
        for journey in list(simulation._operation.journeys.values()):
            if chance.random() < _awkwardness(simulation, journey):
                accepted += _aim_at(simulation, journey, chance, events)
                simulation = resumed_copy(simulation) if seed % 5 == 0 else simulation
                break
    for kind in LIFTING_ALL:
        events += simulation.submit(command(kind))
    events += simulation.submit(command("hold_back", enabled=False)) + run_out(simulation)
    assert (simulation.finished, simulation.safety_violations) == (True, 0), "stuck or unsafe"
    if seed % 2:
        check_no_train_jumps(model, events)
    return accepted


def check_withdrawing_trains_that_have_their_routes(seed):
    """Up to four are withdrawn, or lose their next trip, at a platform with the route set."""
    if (model := model_of_network(seed)) is None:
        return 0
    chance, simulation = random.Random(seed), Simulation(model)
    simulation.submit(command("hold_back", enabled=seed % 3 == 0))
    until_ms, changed = simulation.now_ms + 5_000_000, 0
    while simulation.now_ms < until_ms and changed < 4 and not simulation.finished:
        simulation.advance(simulation.now_ms + 1000)
        for each in list(simulation._operation.journeys.values()):
            if each.berthed and _has_its_route(simulation, each) and chance.random() < 0.1:
                changed += 1
                if each.following and chance.random() < 0.4:
                    simulation.submit(command("cancel_trip", trip=each.following.id))
                else:
                    simulation.submit(command("withdraw_train", train=each.trip.train))
    simulation.submit(command("hold_back", enabled=False))
    run_out(simulation)
    assert (simulation.finished, simulation.safety_violations) == (True, 0), "stuck or unsafe"
    return changed


def _has_its_route(simulation, journey):
    train = simulation.railway.trains[journey.number]
    routed_to = simulation._operation.routes.routed_to(journey.number)
    return not train.speed_mps and routed_to > train.head


def _awkwardness(simulation, journey):
    """The chance, each second, that a command is aimed at the train."""
    train, routes = simulation.railway.trains[journey.number], simulation._operation.routes
    if _has_its_route(simulation, journey) or journey.number in routes.waiting_for_points:
        return 0.06
    if train.phase == state.READY or journey.stage is Stage.LAYOVER:
        return 0.004
    return 0.001 if journey.stage is Stage.EMPTY or train.halted else 0


def _aim_at(simulation, journey, chance, events):
    """Try commands until one is accepted, and soon undo it if it would last for ever."""
    is_accepted = False
    for _ in range(8):
        kind, fields = incident_command(chance, simulation)
        fields |= _aim(simulation, journey, chance, kind, fields)
        if kind not in NOT_AIMED:
            events += (outputs := simulation.submit(command(kind, **fields)))
            first_reply = next(each for each in outputs if each.type == "reply")
            if is_accepted := first_reply.status != "rejected":
                break
    if kind in ("hold", "emergency_stop", *ON_POINTS):
        events += simulation.advance(simulation.now_ms + chance.choice([1000, 60_000]))
        for undoing in ("release", "lift") if kind in ON_POINTS else ("release",):
            events += simulation.submit(command(undoing))
    return is_accepted


def _aim(simulation, journey, chance, kind, fields):
    trip, held = journey.trip, simulation._operation.routes.interlocking.held.get(journey.number)
    aim = {"train": trip.train} if "train" in fields else {}
    if kind == "cancel_trip":
        aim["trip"] = chance.choice([trip, journey.following or trip]).id
    elif kind == "cancel_route" and held:
        aim["route"] = chance.choice(held).id
    elif kind in ("short_turn", "skip_stop"):
        near = trip.pattern.calls[journey.index : journey.index + 2]
        aim["station"] = chance.choice(near).berth.station.id
    elif kind in LASTING:
        aim["duration_ms"] = chance.choice([20_000, 300_000])
    return aim
