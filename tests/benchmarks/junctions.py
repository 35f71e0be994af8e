"""A network with two flat junctions, against Eclipse SUMO on the same track and timetable.

``ATS_BENCH_SUMO`` is a Python that has ``eclipse-sumo`` and ``libsumo``. SUMO is given each of our
blocks as an edge with a signal at its end, each trip as a vehicle, and each call as a stop that
lasts until its time.

    north -.                .- heath
            >--- trunk ----<
    south -'                '- docks
"""

import json
import os
import statistics
import subprocess
import tempfile
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

from ats_simulator.api import LineModel, parse_scenario
from tests.benchmarks.bench_line import PLAIN, simulation_s
from tests.benchmarks.timing import measure
from tests.support.lines import as_toml

ROUNDS, STEPS_S = 3, (0.1, 1)
SPACING_M = 1100
LINE, ARM = 20, 5  # stations: the line itself is north, the trunk and heath
HEADWAY_S, TRIPS = 600, 108  # of each of two services, each way
APART_M = 4  # between the two tracks, as SUMO draws them


def network():
    def stations(prefix, numbers):
        return [{"id": f"{prefix}{n}", "position_m": SPACING_M * n} for n in numbers]

    ends = [("L0", f"L{LINE - 1}", "05:00"), (f"S{ARM}", f"D{ARM}", "05:05")]
    return {
        "format_version": 1,
        "line": {
            "id": "junctions",
            "speed_limit_kmh": 80,
            "stations": stations("L", range(LINE)),
        },
        "branches": [
            {"id": name, "leaves": f"L{at}", "side": side, "junction": "flat"}
            | {"stations": stations(name[0].upper(), range(1, ARM + 1))}
            for name, at, side in (
                ("south", ARM, "before"),
                ("docks", LINE - 1 - ARM, "after"),
            )
        ],
        "signalling": {"block_length_m": 183.3},
        "dwell": {"planned_s": 30},
        "services": [
            {"first_train": f"{start}x001", "from_station": start, "to_station": end}
            | {"first_departure": first, "headway_s": HEADWAY_S, "trips": TRIPS}
            for one, other, first in ends
            for start, end in ((one, other), (other, one))
        ],
    }


def against_sumo():
    fields, python = network(), os.environ.get("ATS_BENCH_SUMO")
    scenario = parse_scenario(fields)
    model, rounds = LineModel(scenario), []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "line.toml").write_text(as_toml(fields))
        write_for_sumo(model, folder)
        running = ("run", folder / "line.toml", *PLAIN, "--out", folder / "run")
        for _ in range(ROUNDS):
            whole_s, _ = measure(*running)
            alone_s = statistics.median(simulation_s(scenario) for _ in range(3))
            peers = [_peer(python, folder, step_s) for step_s in STEPS_S if python]
            rounds.append((whole_s, alone_s, *(each["wall_s"] for each in peers)))
        ours = json.loads((folder / "run/summary.json").read_text())
    whole_s, alone_s, *peers_s = map(statistics.median, zip(*rounds, strict=True))
    print(f"  {ours['stops']} stops, {ours['mean_lateness_s']:.1f} s late on average")
    print(f"  whole process {whole_s:.2f} s, simulation {alone_s:.2f} s")
    for step_s, peer, peer_s in zip(STEPS_S, peers, peers_s, strict=False):
        assert peer["stops"] == ours["stops"] == model.timetable.stop_count, peer
        print(
            f"  SUMO at {step_s} s, {peer['mean_lateness_s']:.1f} s late on average, "
            f"{peer_s:.1f} s: {peer_s / whole_s:.1f} and {peer_s / alone_s:.1f} times"
        )


def _peer(python, folder, step_s):
    command = [python, Path(__file__).with_name("sumo_peer.py"), folder, str(step_s)]
    return json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))


def write_for_sumo(model, folder):
    files = {name: Element(name) for name in ("nodes", "edges", "connections", "additional")}
    files["routes"] = Element("routes")
    patterns = model.timetable.patterns
    _add_track(model.network, patterns, files)
    _add_platforms(model.network, patterns, files["additional"])
    _add_trains(model, files["routes"])
    for name, root in files.items():
        ElementTree(root).write(folder / f"{name}.xml")


def _add(parent, tag, **fields):
    return SubElement(parent, tag, {name.strip("_"): str(each) for name, each in fields.items()})


def _sections(pattern):
    """From its first platform to its last."""
    first, last = pattern.calls[0].berth, pattern.calls[-1].berth
    return first.path.sections[first.row : last.row + 1]


def _add_track(network, patterns, files):
    """All the tracks at a junction meet in one node, so that SUMO sees which moves cross."""
    starts, ends, blocks, links = {}, {}, {}, {}
    for pattern in patterns:
        sections, path = _sections(pattern), pattern.calls[0].berth.path
        for section in sections:
            limit_mps = network.codes[network.civil_code(path, section, 0)].limit_mps
            limit_mps = max(limit_mps, blocks.get(section.block, (0, 0))[1])
            blocks[section.block] = path.way, limit_mps
        for before, after in pairwise(sections):
            link = after.link
            ends[before.block] = starts[after.block] = link.joint if link.is_junction else link
            links[before.block, after.block] = None
    nodes = {}
    for block, (way, limit_mps) in blocks.items():
        shape = [_place(block, way, at_m) for at_m in (block.low_m, block.high_m)[::way]]
        joints = starts.get(block, (block, "start")), ends.get(block, (block, "end"))
        for joint, (x, y), is_inner in zip(
            joints, shape, (block in starts, block in ends), strict=True
        ):
            if joint not in nodes:
                nodes[joint] = f"n{len(nodes)}"
                kind = "rail_signal" if is_inner else "dead_end"
                _add(files["nodes"], "node", id=nodes[joint], x=x, y=y, type=kind)
        between = {"from_": nodes[joints[0]], "to": nodes[joints[1]], "length": block.length_m}
        _add(files["edges"], "edge", id=block.id, speed=limit_mps, allow="rail_urban", **between)
    for before, after in links:
        _add(files["connections"], "connection", from_=before.id, to=after.id)


def _place(block, way, at_m):
    """A branch bears away from the line, at one in four."""
    aside_m = min((abs(at_m - each.at_m) / 4 for each in block.chain.junctions.values()), default=0)
    return at_m, aside_m - way * APART_M / 2


def _add_platforms(network, patterns, additional):
    berths = {call.berth.block: call.berth for each in patterns for call in each.calls}
    for block, berth in berths.items():
        mark_m = berth.stop_m - berth.section.start_m
        between = {"startPos": mark_m - network.stocks[0].length_m, "endPos": mark_m}
        _add(additional, "trainStop", id=block.id, lane=f"{block.id}_0", **between)


def _add_trains(model, routes):
    stock = model.network.stocks[0]
    rates = {"accel": stock.acceleration_mps2, "decel": stock.service_brake_mps2}
    steady = {"carFollowModel": "Krauss", "sigma": 0, "speedDev": 0}
    size = {"length": stock.length_m, "maxSpeed": stock.top_speed_mps}
    _add(routes, "vType", id="metro", vClass="rail_urban", **rates, **steady, **size)
    for pattern in model.timetable.patterns:
        edges = " ".join(section.block.id for section in _sections(pattern))
        _add(routes, "route", id=pattern.id, edges=edges)
    for trip in sorted(model.timetable.trips, key=lambda each: each.entry_ms):
        entry = {"depart": trip.entry_ms / 1000, "departPos": "stop", "departSpeed": 0}
        train = _add(routes, "vehicle", id=trip.id, type="metro", route=trip.pattern.id, **entry)
        for call in trip.pattern.calls:
            times = {
                "duration": call.dwell_ms / 1000,
                "until": (trip.start_ms + call.departure_ms) / 1000,
            }
            _add(train, "stop", trainStop=call.berth.block.id, **times)
