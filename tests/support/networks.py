"""Seeded random networks with timetables and delays, and random commands for them."""

import random
from itertools import count, pairwise

from ats_simulator.checkpoint.model import SavedSimulation
from ats_simulator.operations.line_model import LineModel
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.loading import parse_scenario
from ats_simulator.simulation import Simulation
from tests.support.commands import any_command, command

# What a drawn network may be refused for. Any other error is a fault.
REFUSALS = ("finds no path between", "too short for", "no train is left", "blocks between need")


def random_network(seed, *, people=False):
    chance, numbers = random.Random(seed), count(1)

    def stations(how_many, first_m):
        spacing_m = chance.choice([700, 1100])
        return [
            {"id": f"S{next(numbers)}", "position_m": first_m + n * spacing_m}
            for n in range(how_many)
        ]

    def equip(chain, ends):
        listed = chain["stations"]
        single = range(0)
        if len(listed) > 1 and chance.random() < 0.4:
            first = chance.randrange(len(listed) - 1)
            single = range(first, chance.randrange(first + 1, len(listed)))
            chain["single_track"] = [
                {"from_station": listed[first]["id"], "to_station": listed[single.stop]["id"]}
            ]
        chain["crossovers"] = [
            {
                "between": [a["id"], b["id"]],
                "kind": chance.choice(["scissors", "facing", "trailing"]),
            }
            for n, (a, b) in enumerate(pairwise(listed))
            if n not in single and chance.random() < 0.35
        ]
        for station in listed:
            at_end = station["id"] in ends
            kinds = (
                [None, "siding", "platform", "platforms", "platforms"]
                if at_end
                else [None] * 5 + ["siding"]
            )
            if kind := chance.choice(kinds):
                station |= {"turnback": kind, "sidings": chance.randint(1, 2)}
            if kind in (None, "siding") and chance.random() < 0.3:
                station["passing_loop"] = True

    line = {"id": "net", "stations": stations(chance.randint(3, 6), 0)}
    circular = chance.random() < 0.15
    if circular:
        line["circumference_m"] = line["stations"][-1]["position_m"] + 900
    ids = [station["id"] for station in line["stations"]]
    runs, branches = [ids], []
    ends = set() if circular else {ids[0], ids[-1]}
    for n in range(chance.choice([0, 1, 1, 2])):
        at, side = chance.randrange(len(ids)), chance.choice(["after", "before"])
        branch = {"id": f"b{n}", "stations": stations(chance.randint(1, 3), 1000)}
        own = [station["id"] for station in branch["stations"]]
        onward = ids[at + 1 :] if side == "after" else ids[:at][::-1]
        trunk = ids[: at + 1] if side == "after" else ids[at:][::-1]
        if len(own) > 1 and chance.random() < 0.15:
            runs.append(own)
            ends |= {own[0], own[-1]}
        else:
            branch |= {
                "leaves": ids[at],
                "side": side,
                "junction": chance.choice(["flat", "flying"]),
            }
            ends -= set() if onward else {ids[at]}
            rest = (
                onward[chance.randrange(len(onward)) :] if onward and chance.random() < 0.3 else []
            )
            if rest:
                branch |= {
                    "joins": rest[0],
                    "length_m": branch["stations"][-1]["position_m"] + 1000,
                }
            ends |= set() if rest else {own[-1]}
            runs.append((trunk + own + rest)[:: 1 if side == "after" else -1])
        branches.append(branch)
    for chain in (line, *branches):
        equip(chain, ends)

    services = []
    for n in range(chance.randint(1, 3)):
        run = runs[n] if n < len(runs) else chance.choice(runs)
        if chance.random() < 0.3:
            first = chance.randrange(len(run) - 1)
            run = run[first : chance.randrange(first + 2, len(run) + 1)]
        elif circular and run is ids:
            run = [*ids, ids[0]]
        headway_s, stock = chance.randint(180, 700), chance.choice([{}, {}, {"stock": "short"}])
        for direction, stops in (("down", run), ("up", run[::-1])):
            calls = [each for each in stops[1:-1] if n < 2 or chance.random() < 0.5]
            services.append(
                {
                    "direction": direction,
                    "service_class": f"c{n}",
                    "stops": [stops[0], *calls, stops[-1]],
                    "first_departure": f"06:{chance.randrange(12):02}:{chance.randrange(60):02}",
                    "headway_s": headway_s,
                    "trips": 5,
                }
                | stock
            )
    everywhere = [station["id"] for chain in (line, *branches) for station in chain["stations"]]
    fields = {
        "format_version": 1,
        "seed": seed,
        "line": line,
        "branches": branches,
        "depots": [{"id": "yard", "station": chance.choice(everywhere), "roads": 30}]
        * (chance.random() < 0.4),
        "train": {"length_m": chance.choice([60, 140])},
        "stock": {"short": {"length_m": 40, "top_speed_kmh": 70}},
        "signalling": {"mode": chance.choice(["fixed_block"] * 3 + ["moving_block"])}
        | chance.choice([{}, {"points_s": 6}]),
        "services": services,
        "random_delays": {
            "per_1000_stops": chance.choice([0, 50, 150]),
            "mean_s": 200,
            "max_s": 1500,
        },
    }
    if people:
        period = {"from_time": "06:00", "to_time": "07:00", "boardings_per_h": 400}
        fields["passengers"] = {"demand": [{"station": each} | period for each in everywhere]}
    return fields


def model_of_network(seed, **options):
    """None if the draw is one that no timetable fits on."""
    try:
        return LineModel(parse_scenario(random_network(seed, **options)))
    except ScenarioError as error:
        if any(reason in error.problem for reason in REFUSALS):
            return None
        raise


def run_out(simulation):
    """To the end, or until no train has moved for longer than any delay lasts."""
    events, latest = [], [None]
    while not simulation.finished and latest:
        events += (latest := simulation.advance(simulation.now_ms + 3_000_000))
    return events


def trouble_on(model):
    """What goes wrong in a day with no commands, if anything."""
    simulation = Simulation(model)
    events = run_out(simulation)
    alarms = [e.text for e in events if e.type == "alarm" and e.priority == "critical"]
    stops = sum(event.type == "departure" for event in events)
    if alarms or not simulation.finished or stops != model.timetable.stop_count:
        return alarms[:3] or f"{stops} of {model.timetable.stop_count} stops were made"
    return None


def incident_command(chance, simulation):
    model, snapshot = simulation.model, simulation.snapshot()
    topology, names = simulation.plan.topology, list(model.network.chains.sites)
    trains = [each.train for each in snapshot.trains] or model.timetable.trains
    train, trip = (
        {"train": chance.choice(trains)},
        {"trip": chance.choice(model.timetable.trips).id},
    )
    near = [each.station for each in snapshot.trains if each.train == train["train"]]
    station, gap = chance.choice([*near, chance.choice(names)]), chance.choice(topology.neighbours)
    ends = {"from_station": gap.from_station, "to_station": gap.to_station}
    direction = {"direction": chance.choice(["down", "up"])}
    choices = [
        *[("short_turn", train | {"station": station})] * 4,
        ("cancel_trip", trip),
        ("cancel_trip", {"trip": chance.choice([each.trip for each in snapshot.trains] or ["x"])}),
        *[("reroute", train | {"to_station": chance.choice(names)})] * 2,
        *[("assign_trip", train | trip)] * 2,
        ("restore_timetable", {}),
        *[("single_line_working", ends | direction)] * 2,
        ("block_section", ends | chance.choice([{}, direction])),
        ("hold_back", {"enabled": chance.random() < 0.6}),
        ("pass_stop_code", train),
        ("add_train", {"from_station": station, "to_station": chance.choice(names)}),
        *[any_command(chance, model, trains) for _ in range(8)],
    ]
    if topology.points:
        route, points = chance.choice(topology.routes).id, chance.choice(topology.points).id
        choices += [
            ("set_route", {"route": route}),
            ("cancel_route", {"route": route}),
            ("lock_points", {"points": points, "lie": chance.choice(["normal", "reverse"])}),
            ("inject_fault", {"kind": "points_failure", "points": points}),
        ]
    return chance.choice(choices)


LIFTING_ALL = ("release", "lift", "clear_fault", "hand_back")


def check_random_commands(seed, *, resuming):
    """No violation, no deadlock once all is lifted, no lost rider, and no train that jumps.

    With ``resuming``, each command is also sent to a copy of the line, made from a checkpoint.
    """
    seeds = range(100 * seed, 100 * seed + 100)
    model = next(filter(None, (model_of_network(each, people=True) for each in seeds)))
    chance, simulation = random.Random(seed), Simulation(model, detail="signalling")
    events = simulation.advance(simulation.now_ms + 600_000)
    for _ in range(20):
        resumed = resumed_copy(simulation) if resuming else None
        kind, fields = incident_command(chance, simulation)
        order, until_ms = command(kind, **fields), simulation.now_ms + chance.choice([100, 150_000])
        events += (latest := simulation.submit(order) + simulation.advance(until_ms))
        assert not resumed or resumed.submit(order) + resumed.advance(until_ms) == latest
    for kind in LIFTING_ALL:
        events += simulation.submit(command(kind))
    events += run_out(simulation)
    assert (simulation.finished, simulation.safety_violations) == (True, 0), "stuck or unsafe"
    census = simulation.census()
    assert (census.came, census.on_board) == (census.waiting + census.alighted + census.gave_up, 0)
    check_no_train_jumps(model, events)


def resumed_copy(simulation):
    resumed = Simulation(simulation.model, detail=simulation.plan.detail)
    resumed.restore(SavedSimulation.model_validate_json(simulation.save().model_dump_json()))
    return resumed


def check_no_train_jumps(model, events):
    joined = {(each.low.id, each.high.id) for each in model.network.graph.links}
    under = {}
    for event in events:
        if event.type == "block_occupied":
            blocks = under.setdefault(event.train, set())
            assert not blocks or any({(a, event.block), (event.block, a)} & joined for a in blocks)
            blocks.add(event.block)
        elif event.type == "block_cleared":
            under[event.train].remove(event.block)
