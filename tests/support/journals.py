"""Journals of small runs, and ways to edit them."""

import gzip
import json

from ats_protocol.events import EVENT_TYPES
from ats_services.journals.entries import End, Header
from ats_services.journals.parts import part_path
from ats_services.journals.writer import DEFAULT_CAP_MB, JournalWriter
from ats_services.line.run import LineRun
from tests.support.lines import FOREVER_MS

SIX_MS = 6 * 3_600_000


def record(path, model, commands=(), detail="stops", until_ms=FOREVER_MS, clock="direct", **flags):
    """Each command is (seconds after 06:00, fields). A run_id of "this" pins it to the run."""
    run = LineRun(model, detail, **flags)
    scenario = model.scenario.model_dump(mode="json", exclude_none=True)
    header = Header(scenario_name="s", clock=clock, versions={}, scenario=scenario, plan=run.plan)
    run.recorders.append(writer := JournalWriter(path, header, DEFAULT_CAP_MB, None))

    def advance(time_ms):
        while run.now_ms < time_ms and not run.finished:
            run.advance(time_ms)

    for n, (time_s, fields) in enumerate(commands):
        advance(SIX_MS + round(1000 * time_s))
        if clock == "paced":
            run.advance(run.now_ms)
        pin = {"run_id": run.plan.run_id} if fields.get("run_id") == "this" else {}
        run.receive(json.dumps({"id": f"c{n}"} | fields | pin).encode(), "command")
    advance(until_ms)
    run.close()
    writer.close(End(outcome="completed" if run.finished else "interrupted", time_ms=run.now_ms))
    return path


def rows_of(path):
    return [json.loads(line) for line in path.read_bytes().splitlines()]


def write_rows(path, rows):
    texts = (row if isinstance(row, bytes) else json.dumps(row).encode() for row in rows)
    path.write_bytes(b"".join(text + b"\n" for text in texts))
    return path


def in_parts(path, rows, count=3):
    """As a long run leaves them. Return the files, oldest first."""
    size, parts = -(-len(rows) // count), []
    for n in range(1, count + 1):
        write_rows(path, [rows[0] | {"part": n}, *rows[1:][(n - 1) * size : n * size]])
        parts.append(part_path(path, n, compressed=True) if n < count else path)
        if n < count:
            parts[-1].write_bytes(gzip.compress(path.read_bytes()))
    return parts


def find(rows, type, **fields):
    wanted = (fields | {"type": type}).items()
    return next(row for row in rows if all(row.get(key) == value for key, value in wanted))


def renumbered(rows):
    """So that an edit shows as a fault of the railway, and not as a loss."""
    last = {}
    for seq, row in enumerate((row for row in rows if "seq" in row), 1):
        detail = EVENT_TYPES[row["type"]].detail
        row["seq"], row["prev_seq"], last[detail] = seq, last.get(detail, 0), seq
    return rows


def dwell(train, station, extra_s, **fields):
    visit = {"train": train, "station": station}
    return {"type": "adjust_dwell", "extra_ms": 1000 * extra_s} | visit | fields


# Something of each kind that changes what a visit, a trip or a reply looks like.
EVENTFUL = [
    (5, dwell("T1", "B", 200, run_id="this")),
    (5, dwell("T2", "C", 10, run_id="another")),
    (5, dwell("T2", "C", "ten")),
    (5, dwell("T2", "D", 10, id="c0")),
    (6, dwell("T2", "D", 10)),
    (6, dwell("T2", "D", 20)),
    (7, {"type": "request_snapshot"}),
    (8, {"type": "skip_stop", "train": "T2", "station": "C"}),
    (8, {"type": "inhibit_doors", "train": "T1", "station": "C"}),
    (9, {"type": "withdraw_train", "train": "T3", "station": "B"}),
    (20, {"type": "emergency_stop", "train": "T1"}),
    (50, {"type": "release"}),
    (60, {"type": "inject_fault", "kind": "door_obstruction", "train": "T2"}),
    (60, {"type": "inject_fault", "kind": "missed_stop", "train": "T1"}),
    (60, {"type": "inject_fault", "kind": "message_drop", "duration_ms": 60_000}),
    (100, {"type": "take_over", "station": "A", "watchdog_ms": 5000}),
    (200, {"type": "take_over", "train": "T2"}),
    (200.5, {"type": "drive", "train": "T2", "demand": 1.0}),
    (215, {"type": "hand_back"}),
    (420, {"type": "add_train"}),
]
