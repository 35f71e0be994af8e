"""A journal is cut into parts, compressed and trimmed, and can be read all the while."""

import threading
from pathlib import Path

import pytest

from ats_protocol.plan import Regulation
from ats_services.errors import BadInput
from ats_services.journals import reader
from ats_services.journals.parts import earlier_parts, part_path
from ats_services.journals.reader import Journal
from ats_services.line.direct import run_direct
from ats_services.line.output_folder import OutputFolder
from ats_services.line.run import LineRun
from ats_services.line.twin import results_from_journal
from tests.support.journals import in_parts, record, rows_of
from tests.support.lines import bundled, model_of

EVENTS = 2000  # of line9-case1


class Eager:
    """A thread whose work is all done as it starts."""

    def __init__(self, target):
        self.start, self.join = target, lambda: None


class Tardy:
    """A thread that does nothing until it is waited for."""

    def __init__(self, target):
        self.start, self.join = lambda: None, target


@pytest.fixture(params=[Eager, Tardy])
def either_extreme(request, monkeypatch):
    """A real thread compresses at some moment between the two."""
    monkeypatch.setattr(threading, "Thread", request.param)


def rotated(folder, cap_mb, when_full=lambda: None):
    run = LineRun(bundled("line9-case1"))
    output = OutputFolder(folder, run, "test", "direct", Regulation(), journal_mb=cap_mb)
    output.open()

    def on_progress():
        if output.journal_is_full:
            output.flush_journal()
            when_full()
            output.mark()

    run_direct(run, Regulation(), on_progress=on_progress, quiet=True)
    return output.close("completed")


def seqs(lines):
    return [line.entry.seq for line in lines if hasattr(line.entry, "seq")]


@pytest.fixture
def rows(tmp_path_factory):
    return rows_of(record(tmp_path_factory.mktemp("whole") / "events.jsonl", model_of()))


def test_a_rotated_journal_reads_as_one(tmp_path):
    results = rotated(tmp_path, 0.5)
    assert {part.suffix for part in earlier_parts(tmp_path / "events.jsonl").values()} == {".gz"}
    assert results_from_journal(tmp_path / "events.jsonl").summary() == results.summary()


@pytest.mark.usefixtures("either_extreme")
@pytest.mark.parametrize("cap_mb", [0.1, 0.15])
def test_a_journal_keeps_under_its_cap_by_losing_its_oldest_parts(tmp_path, monkeypatch, cap_mb):
    sizes, unlink = [], Path.unlink

    def measure_and_unlink(path, **options):
        sizes.append(sum(each.stat().st_size for each in tmp_path.glob("events.*")))
        unlink(path, **options)

    monkeypatch.setattr(Path, "unlink", measure_and_unlink)  # it is largest just before a deletion
    rotated(tmp_path, cap_mb)
    journal = Journal(tmp_path)
    kept = seqs(journal.lines())
    assert max(sizes) <= cap_mb * 2**20
    assert (journal.has_start, kept) == (False, list(range(kept[0], EVENTS + 1)))
    with pytest.raises(BadInput, match="size cap"):
        results_from_journal(tmp_path / "events.jsonl")


@pytest.mark.usefixtures("either_extreme")
def test_a_reader_follows_the_parts_that_move_after_it_has_started(tmp_path):
    readers = []

    def start_reading():
        readers.append((journal := Journal(tmp_path), seqs(journal.lines())))

    rotated(tmp_path, 0.5, start_reading)
    assert len(readers) > 2
    for journal, at_first in readers:
        assert seqs(journal.lines()) == at_first == list(range(1, len(at_first) + 1))


@pytest.mark.usefixtures("either_extreme")
def test_a_reader_that_the_cap_overtakes_says_so(tmp_path):
    readers = []
    rotated(tmp_path, 0.1, lambda: readers.append(Journal(tmp_path)))
    with pytest.raises(BadInput, match="part 1 was deleted before it could be read"):
        list(readers[0].all_lines())


def test_a_part_deleted_as_the_parts_are_listed_is_one_of_those_that_are_gone(
    rows, tmp_path, monkeypatch
):
    oldest, *_ = in_parts(tmp_path / "events.jsonl", rows)
    listed = earlier_parts(tmp_path / "events.jsonl")
    monkeypatch.setattr(reader, "earlier_parts", lambda _: listed)
    oldest.unlink()
    journal = Journal(tmp_path)
    assert (journal.header.part, [*journal.lines()][-1].entry.type) == (2, "end")


@pytest.mark.parametrize("begun", [None, b"", b'{"type":"jour'])
def test_a_journal_caught_between_two_parts_ends_with_the_finished_one(rows, tmp_path, begun):
    *_, present = in_parts(tmp_path / "events.jsonl", rows)
    present.rename(part_path(present, 3))
    if begun is not None:
        present.write_bytes(begun)
    assert seqs(Journal(tmp_path).lines()) == [row["seq"] for row in rows if "seq" in row]


@pytest.mark.parametrize(("lost", "problem"), [(1, "part 2 is missing"), (2, "No such file")])
def test_a_part_that_no_run_would_delete_is_missed(rows, tmp_path, lost, problem):
    in_parts(tmp_path / "events.jsonl", rows)[lost].unlink()
    with pytest.raises(BadInput, match=problem):
        list(Journal(tmp_path).lines())


def test_the_rest_of_a_line_that_was_being_written_is_not_taken_for_a_line(tmp_path):
    path = record(tmp_path / "events.jsonl", model_of())
    header, first, *_ = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(header + first[:-1])
    lines = Journal(path).all_lines()
    assert next(lines).text == first.strip()
    with path.open("ab") as file:
        file.write(b"the rest\n")
    assert list(lines) == []
