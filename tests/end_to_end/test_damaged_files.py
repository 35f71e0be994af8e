"""What a power cut can leave of a killed run, and what ``--resume`` makes of it."""

import gc
import json
import os
import random
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
import structlog
import typer

from ats_services.cli.app import app
from ats_services.errors import BadInput
from ats_services.journals.reader import Journal
from ats_services.journals.recorded import verify_journal
from tests.support.lines import as_toml, small_line
from tests.support.processes import ATS, Background, Broker, Observer

CHECKPOINT, JOURNAL, STOPS = "checkpoint.json.gz", "events.jsonl", "stops.csv"
FIRST_PART = "events.000001.jsonl.gz"
FLAGS = ("--detail", "signalling", "--no-report", "--no-twin", "--resume", "--journal-mb", "0.4")


def cut_short(path, rng):
    os.truncate(path, rng.randrange(path.stat().st_size))


def zero_tail(path, rng):
    size = path.stat().st_size
    cut_short(path, rng)
    os.truncate(path, size)


def zero_all(path, _):
    path.write_bytes(bytes(path.stat().st_size))


def change_a_digit(path, rng):
    data = bytearray(path.read_bytes())
    data[rng.choice([n for n, byte in enumerate(data) if byte in b"0123456789"])] ^= 1
    path.write_bytes(data)


def remove(path, _):
    path.unlink()


DAMAGES = (cut_short, zero_tail, zero_all, remove)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """A paced run that was given holds and was then killed, and its stops had it gone on."""
    folder = tmp_path_factory.mktemp("killed")
    broker, scenario = Broker("mosquitto", folder), folder / "small.toml"
    scenario.write_text(as_toml(small_line(stations=6, trips=12)))
    command = ["simulate", str(scenario), "--broker", broker.url, *FLAGS]
    saving = ("--out", folder / "killed", "--paused", "--checkpoint-every", 0.01)
    line, client = Background(folder / "line", [*ATS, *command, *saving]), Observer(broker, "small")

    def send(name, **fields):
        client.send("command", {"id": name, **fields})
        client.wait_for("reply", id=name, status="applied" if "until" in fields else "accepted")

    try:
        client.wait_for("status", topic="status/line", state="online")
        for train in ("T2", "T5", "T8"):
            send(f"to-{train}", type="step", until={"type": "departure", "train": train})
            send(f"hold-{train}", type="adjust_dwell", train=train, station="E", extra_ms=40_000)
        send("on", type="step", until={"type": "arrival", "train": "T8", "station": "B"})
        line.stop()  # a kill that comes just after a checkpoint, and then leaves no end
        journal = folder / "killed" / JOURNAL
        journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:-1]))
        (folder / "killed/summary.json").unlink()
        yield SimpleNamespace(killed=folder / "killed", command=[*command, "--speed", "100000"])
    finally:
        client.close()
        line.kill()
        broker.kill()


@pytest.fixture
def resume(bench, monkeypatch):
    """In this process, since there are many. It returns the warnings."""
    monkeypatch.setattr(gc, "freeze", lambda: None)
    monkeypatch.setattr("ats_services.logs.configure_logs", lambda *_, **__: None)

    def run(folder):
        try:
            with structlog.testing.capture_logs() as logs:
                arguments = [*bench.command, "--out", str(folder)]
                typer.main.get_command(app).main(arguments, standalone_mode=False)
        finally:
            gc.enable()
        return " ".join(each["event"] for each in logs if each["log_level"] == "warning")

    return run


@pytest.fixture
def right_stops(bench, resume, tmp_path):
    if not hasattr(bench, "stops"):
        resume(whole := shutil.copytree(bench.killed, tmp_path / "whole"))
        assert json.loads((whole / "summary.json").read_text())["holds"] == 3
        bench.stops = (whole / STOPS).read_bytes()
    return bench.stops


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("name", [CHECKPOINT, JOURNAL, STOPS, FIRST_PART])
def test_with_the_journals_start_any_one_damaged_file_is_got_over(
    bench, resume, right_stops, tmp_path, name, damage
):
    folder = shutil.copytree(bench.killed, tmp_path / "run")
    damage(folder / name, random.Random(f"{name} {damage.__name__}"))
    warnings = resume(folder)
    assert (folder / STOPS).read_bytes() == right_stops
    if name != FIRST_PART:
        assert not verify_journal(Journal(folder)).named("failed")
        assert (name in warnings) == (folder / "damaged").exists()
        assert name in warnings or damage in (cut_short, zero_tail)  # these may hit only the tail


@pytest.mark.parametrize("name", [CHECKPOINT, STOPS])
def test_a_changed_digit_is_found(bench, resume, right_stops, tmp_path, name):
    folder = shutil.copytree(bench.killed, tmp_path / "run")
    change_a_digit(folder / name, random.Random(1))
    assert "going back to its start" in resume(folder)
    assert (folder / STOPS).read_bytes() == right_stops


@pytest.mark.parametrize("damage", [zero_all, remove])
@pytest.mark.parametrize("name", [CHECKPOINT, JOURNAL, STOPS])
def test_without_the_journals_start_the_stops_are_right_or_nothing_is_touched(
    bench, resume, right_stops, tmp_path, name, damage
):
    folder = shutil.copytree(bench.killed, tmp_path / "run")
    (folder / FIRST_PART).unlink()
    damage(folder / name, None)
    if name == JOURNAL:
        assert "begins again at the checkpoint" in resume(folder)
        assert (folder / STOPS).read_bytes() == right_stops
        return
    before = contents(folder)
    with pytest.raises(BadInput, match="cannot be rebuilt"):
        resume(folder)
    assert contents(folder) == before


def test_all_that_a_checkpoint_covers_is_on_the_disk_before_it_is(resume, tmp_path, monkeypatch):
    steps, fsync, rename = [], os.fsync, Path.replace

    def note_sync(descriptor):
        steps.append(Path(f"/proc/self/fd/{descriptor}").readlink().name)
        fsync(descriptor)

    def note_rename(path, target):
        steps.append(f"to {target.name}")
        return rename(path, target)

    monkeypatch.setattr(os, "fsync", note_sync)
    monkeypatch.setattr(Path, "replace", note_rename)
    resume(tmp_path / "run")
    named = steps.index(f"to {CHECKPOINT}")
    assert steps[: named + 2] == [
        *(JOURNAL, STOPS, tmp_path.name, f"{CHECKPOINT}.part", "run"),
        *(f"to {CHECKPOINT}", "run"),
    ]
    assert steps.index("events.000001.part") < steps.index(f"to {FIRST_PART}")
    assert [each for each in steps if each in (JOURNAL, STOPS)][-2:] == [JOURNAL, STOPS]
