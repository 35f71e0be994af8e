"""Seeded mutation of good input, fed to each of our readers.

A reader may take its input or raise its own clear error. Any other error is a fault, as is a hang.
For more cases than the tests run: ``python -m tests.support.fuzzing CASES [FIRST_SEED [READER]]``.
"""

import contextlib
import gzip
import json
import random
import re
import resource
import signal
import sys
import tempfile
import tomllib
import traceback
from functools import cache
from pathlib import Path

from ats_protocol.commands import decode_command
from ats_protocol.events import EVENT_TYPES, Event, decode_event
from ats_protocol.examples import EXAMPLES
from ats_protocol.lockstep import Step
from ats_protocol.message import MalformedMessage, decode
from ats_protocol.plan import Plan, Regulation
from ats_protocol.predictions import Prediction
from ats_protocol.snapshot import Snapshot
from ats_services.cli.examples import FOLDER
from ats_services.errors import BadInput
from ats_services.gateways.mqtt.conversions import Context
from ats_services.gateways.mqtt.loading import load_map
from ats_services.gateways.mqtt.shapes import COMMANDS, Health
from ats_services.gateways.mqtt.their_line import TheirLine
from ats_services.journals.parts import JOURNAL
from ats_services.line.checkpoints.cover import CHECKPOINT
from ats_services.line.checkpoints.file import DamagedCheckpoint, read_checkpoint
from ats_services.line.direct import run_direct
from ats_services.line.output_folder import OutputFolder
from ats_services.line.run import LineRun
from ats_services.line.twin import results_from_journal
from ats_services.logs import configure_logs
from ats_services.regulation.policies import POLICIES
from ats_services.regulation.regulator import Regulator
from ats_simulator.operations.line_model import LineModel
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.loading import load_scenario
from tests.support.bench import Bench, setting_of
from tests.support.lines import FOREVER_MS, as_toml, hold, model_of, small_line
from tests.support.mutation import mutated, torn

HANG_CPU_S = 3
MEMORY_CAP_BYTES = 2**30
DELAY = {"train": "T2", "station": "B", "delay_s": 200}
OUR_NAMES = {"9008": "T3", "9009": "T2", "909": "B", "911": "C", "912": "C", "eastbound": "down"}


class Hang(BaseException):
    pass


def _damaged(fields, dice):
    return torn(json.dumps(mutated(fields, dice)).encode(), dice)


@cache
def _model():
    return model_of(delays=[DELAY])


@cache
def _commands():
    own = {"id": "c", "expires_ms": 10**9}
    wide = {"from_m": 1200.0, "to_m": 1800.0, "start_ms": 21_900_000, "duration_ms": 60_000}
    return [
        wide | {k: OUR_NAMES.get(str(v), v) for k, v in example.items() if k not in wide} | own
        for example in EXAMPLES.values()
        if "id" in example and example["type"] != "reply"
    ]


def commands(dice, _folder, fed):
    run = LineRun(_model())
    for n in range(8):
        for _ in range(dice.randrange(3)):
            run.advance(run.now_ms + dice.randrange(1, 600) * 100)
        command = dice.choice(_commands()) | {"id": f"c{n}"}
        fed.append(_damaged(command, dice) if dice.random() < 0.7 else json.dumps(command).encode())
        for output in run.receive(fed[-1], "command"):
            decode(type(output), output.encode())
    for _ in range(10):
        run.advance(FOREVER_MS)
    snapshot = run.simulation.snapshot()
    decode(Snapshot, snapshot.encode())
    run.simulation.next_trains()
    run.close()
    assert not run.simulation.safety_violations


@cache
def _wire():
    run, messages = LineRun(_model()), []
    while not run.finished:
        outputs = run.advance(FOREVER_MS, {"arrival", "departure"})
        events = [each for each in outputs if isinstance(each, Event)]
        step = Step(run_id=run.plan.run_id, step=len(messages), time_ms=run.now_ms, events=events)
        messages.append([json.loads(m.encode()) for m in (step, run.simulation.snapshot())])
    return json.loads(run.plan.encode()), messages


def regulator_messages(dice, _folder, fed):
    plan, messages = _wire()
    target, policy = dice.choice(["plan", "step", "event", "snapshot"]), dice.choice(list(POLICIES))
    fed += [policy, _damaged(plan, dice) if target == "plan" else b""]
    try:
        regulator = Regulator(decode(Plan, fed[-1] or json.dumps(plan)), Regulation(policy=policy))
    except MalformedMessage:
        return
    bad_turn = dice.randrange(len(messages))
    for turn, (step, snapshot) in enumerate(messages):
        sent = []
        with contextlib.suppress(MalformedMessage):  # the service logs it and goes on
            if turn == bad_turn and target == "snapshot":
                fed.append(_damaged(snapshot, dice))
                regulator.restore(decode(Snapshot, fed[-1]))
            elif turn == bad_turn and target == "event" and step["events"]:
                fed.append(_damaged(dice.choice(step["events"]), dice))
                event = decode_event(fed[-1])
                sent = regulator.hear(event.time_ms, [event])
            else:
                if damage := turn == bad_turn and target == "step":
                    fed.append(_damaged(step, dice))
                heard = decode(Step, fed[-1] if damage else json.dumps(step))
                sent = regulator.hear(heard.time_ms, heard.events)
        for command in sent:
            command.encode()


@cache
def _scenario():
    period = {"station": "B", "from_time": "06:00", "to_time": "07:00"}
    stretch = {"from_m": 1200.0, "to_m": 1700.0}
    line = {
        "speed_limits": [stretch | {"limit_kmh": 50.0}],
        "gradients": [stretch | {"permille": 10.0}],
        "curves": [stretch | {"radius_m": 300.0}],
    }
    fields = small_line(
        line=line,
        delays=[DELAY],
        passengers={"demand": [period | {"boardings_per_h": 600.0}]},
        script=[{"at": "06:02", "type": "hold", "train": "T1"}],
    )
    full = model_of(fields).scenario.model_dump(mode="json", exclude_none=True)
    del full["signalling"]["codes"][2:-1]
    return full


def scenarios(dice, folder, fed):
    text = as_toml(mutated(_scenario(), dice)).replace("null", "nan")
    fed.append(torn(text.encode(), dice))
    (folder / "scenario.toml").write_bytes(fed[-1])
    with contextlib.suppress(ScenarioError):
        run = LineRun(LineModel(load_scenario(folder)))
        for _ in range(5):
            run.advance(FOREVER_MS)
        Plan.model_validate_json(run.plan.encode())


@cache
def _journal():
    with tempfile.TemporaryDirectory() as name:
        run, regulation = LineRun(_model()), Regulation(k_s=60.0)
        folder = OutputFolder(Path(name), run, "small", "direct", regulation)
        folder.open()
        run_direct(run, regulation, quiet=True)
        folder.close_files("completed")
        return (Path(name) / JOURNAL).read_bytes().splitlines()


def journals(dice, folder, fed):
    lines = list(_journal())
    n, roll = dice.choice([0, len(lines) - 1, *dice.sample(range(len(lines)), 3)]), dice.random()
    if roll < 0.1:
        fed.append(f"line {n + 1} removed: {lines.pop(n)[:200]}")
    elif roll < 0.2:
        fed.append(f"line {n + 1} repeated: {lines[n][:200]}")
        lines.insert(dice.randrange(len(lines)), lines[n])
    else:
        lines[n] = _damaged(json.loads(lines[n]), dice)
        fed.append(lines[n])
    (folder / JOURNAL).write_bytes(b"\n".join(lines) + b"\n")
    with contextlib.suppress(BadInput, ScenarioError):
        json.dumps(results_from_journal(folder / JOURNAL).summary(), allow_nan=False)


@cache
def _maps():
    """Both examples, and what the first says of a run and is told by the second."""
    paths = [FOLDER / name for name in ("line-as-occ.toml", "regulate-occ.toml")]
    posing, standing_in = (load_map(path, "ats") for path in paths)
    run = LineRun(_model(), "telemetry", 30_000)
    ours = [output for _ in range(5) for output in run.advance(FOREVER_MS)]
    ours += [hold("T2", "C", 60)]
    ours += [Health(time_ms=run.now_ms), run.reply("c", "applied")]
    ours += [decode(Prediction, json.dumps(EXAMPLES["prediction"]))]
    ours = [
        m for m in ours if m.type in {rule.message for rule in (*posing.send, *standing_in.send)}
    ]
    context = Context(run.plan)
    theirs = [
        each
        for rules in (posing, standing_in)
        for message in ours
        for each in rules.to_theirs(message, "small", context)
    ]
    return [tomllib.loads(path.read_text()) for path in paths], run.plan, ours, theirs


def maps(dice, folder, fed):
    """A damaged map names its line. A sound one converts damaged messages, or says why not."""
    trees, plan, ours, theirs = _maps()
    tree, path = dice.choice(trees), folder / "map.toml"
    fed.append(torn(as_toml(mutated(tree, dice) if dice.random() < 0.8 else tree).encode(), dice))
    path.write_bytes(fed[-1])
    try:
        rules = load_map(path, "ats")
    except BadInput as error:
        if not re.search(r"map\.toml, line [1-9]\d*: ", str(error)):
            raise
        return
    context, line = Context(plan), TheirLine(plan)
    for message in ours:
        with contextlib.suppress(MalformedMessage):
            for each in rules.to_theirs(message, "small", context):
                assert not set(each.topic) & set("+#\0")
    for each in theirs * 3:
        fed[1:] = [each.topic, _damaged(json.loads(each.payload), dice)]
        with contextlib.suppress(MalformedMessage):
            fields = rules.to_ours(*fed[1:], "small", context)
            if fields and fields["type"] in EVENT_TYPES:
                line.event_from({"time_ms": 0} | fields)
            elif fields and fields["type"] in COMMANDS:
                decode_command(json.dumps(fields | {"id": "c"}).encode())
    decode(Snapshot, line.snapshot().encode())


@cache
def _checkpoints():
    """One of each format, each with its model."""
    bench = Bench(_model(), Regulation(k_s=60.0))
    bench.run.obey(hold("T3", "C", 30), "command")
    bench.run_for(420_000)
    folder = Path(__file__).parents[1] / "stored/format-1"
    old = json.loads(gzip.decompress((folder / "run" / CHECKPOINT).read_bytes()))
    return [
        (json.loads(bench.checkpoint()), _model(), "lockstep"),
        (old, LineModel(load_scenario(folder / "scenario.toml")), "paced"),
    ]


def checkpoints(dice, folder, fed):
    """What is read must be restored, or refused, before any file is touched."""
    fields, model, clock = dice.choice(_checkpoints())
    changed = mutated(fields, dice)
    fed.append(_changes(fields, changed))
    packed = gzip.compress(torn(json.dumps(changed).encode(), dice), 1)
    (folder / CHECKPOINT).write_bytes(torn(packed, dice))
    with contextlib.suppress(BadInput, DamagedCheckpoint):
        saved = read_checkpoint(folder, setting_of(model, clock=clock), model)
        with contextlib.suppress(ValueError):
            if saved.simulation is not None:
                Bench(model, Regulation(policy="none")).restore(saved)


def _changes(was, now, place=""):
    if isinstance(was, list) and isinstance(now, list) and len(was) == len(now):
        was, now = dict(enumerate(was)), dict(enumerate(now))
    if isinstance(was, dict) and isinstance(now, dict):
        return [c for key in was for c in _changes(was[key], now.get(key), f"{place}.{key}")]
    return [] if was == now else [f"{place} = {now!r:.80}"]


READERS = {
    each.__name__: each
    for each in (commands, regulator_messages, scenarios, journals, maps, checkpoints)
}


def faults(reader, seeds):
    """The first seed and input of each kind of fault, by its error and where that was raised."""

    def hang(*_):
        raise Hang

    _journal()  # compiles the kernel, which is no hang
    found, before = {}, signal.signal(signal.SIGVTALRM, hang)
    with tempfile.TemporaryDirectory() as name:
        for seed in seeds:
            fed = []
            signal.setitimer(signal.ITIMER_VIRTUAL, HANG_CPU_S)
            try:
                READERS[reader](random.Random(seed), Path(name), fed)
            except (Exception, Hang) as error:
                cause = error.__cause__ or error
                frames = traceback.extract_tb(cause.__traceback__)
                ours = [f for f in frames if "/ats_" in f.filename] or frames
                kind = f"{type(cause).__name__} at {Path(ours[-1].filename).name}:{ours[-1].lineno}"
                found.setdefault(kind, (seed, str(cause)[:200], fed))
            finally:
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, before)
    return found


if __name__ == "__main__":
    configure_logs("error")
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))
    cases, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    failed = False
    for reader in sys.argv[3:] or READERS:
        for kind, (seed, error, fed) in faults(reader, range(first, first + cases)).items():
            print(f"{reader}, seed {seed}: {kind}: {error}\n    {fed}", flush=True)
            failed = True
    sys.exit(failed)
