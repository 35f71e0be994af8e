"""``batch.jsonl``: a header that says which batch this is, then a line for each run as it ends."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import ValidationError

from ats_services.batch.definition import Batch, Case, Outcome
from ats_services.errors import BadInput, other_format, unwritable
from ats_services.folder_claims import claimed

FORMAT_VERSION = 1
RECORD = "batch.jsonl"
DIFFERENCES = {
    "seeds": "other seeds",
    "sweep": "another sweep",
    "variants": "other policies, settings or random delays",
    "scenario": "another scenario, or other flags that change it",
    "code": "another version of a policy or of ats-emulator",
}


class Record:
    def __init__(self, path: Path, batch: Batch) -> None:
        self._path, self._batch = path, batch
        self.outcomes: dict[int, Outcome] = {}
        if path.exists():
            self._read()
        self.tidy()

    def to_run(self) -> list[Case]:
        """A run that ended in an error is tried again, since its cause may have passed."""
        done = {n for n, outcome in self.outcomes.items() if outcome.figures is not None}
        return [case for case in self._batch.cases if case.number not in done]

    def add(self, outcome: Outcome) -> None:
        self.outcomes[outcome.number] = outcome
        with self._path.open("a", encoding="utf-8", newline="") as file:
            file.write(_line(outcome))

    def tidy(self) -> None:
        """Write it afresh: with no torn line, and in an order that does not depend on timing."""
        header = {"type": "batch", "format_version": FORMAT_VERSION, **self._batch.identity}
        lines = (_line(self.outcomes[number]) for number in sorted(self.outcomes))
        write_whole(self._path, json.dumps(header) + "\n" + "".join(lines))

    def _read(self) -> None:
        first, *lines = self._path.read_bytes().split(b"\n")
        self._check_header(first)
        for n, line in enumerate(lines[:-1], 2):  # what follows the last line end is torn
            try:
                outcome = Outcome.model_validate_json(line)
            except ValidationError:
                outcome = None
            if outcome is None or not 0 <= outcome.number < len(self._batch.cases):
                raise BadInput(
                    f"{self._path}: line {n} is damaged. Delete that line, and its run is repeated"
                )
            self.outcomes[outcome.number] = outcome

    def _check_header(self, line: bytes) -> None:
        try:
            header = json.loads(line)
        except (ValueError, RecursionError):
            header = None
        if not isinstance(header, dict) or header.get("type") != "batch":
            raise BadInput(f"{self._path}: line 1 is not a batch's header. Choose another --out")
        if header.get("format_version") != FORMAT_VERSION:
            raise other_format(self._path, header.get("format_version"), FORMAT_VERSION)
        for key, ours in self._batch.identity.items():
            if header.get(key) != ours:
                raise BadInput(
                    f"{self._path.parent} holds a different batch, with {DIFFERENCES[key]}. "
                    "Choose another --out, or delete that folder"
                )


@contextmanager
def open_record(folder: Path, batch: Batch, outputs: Iterable[str]) -> Iterator[Record]:
    """Claim a folder in which the batch will also write the outputs that are named."""
    with claimed(folder):
        taken = [name for name in outputs if (folder / name).exists()]
        if taken and not (folder / RECORD).exists():
            raise BadInput(
                f"{folder} holds a {taken[0]} that is not this batch's. Choose another --out"
            )
        try:
            record = Record(folder / RECORD, batch)
        except OSError as error:
            raise unwritable(error.filename, error) from None
        yield record


def write_whole(path: Path, text: str) -> None:
    """A reader finds the old file or the new one, whenever the writer is killed."""
    draft = path.with_name(f".{path.name}.part")
    with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _line(outcome: Outcome) -> str:
    return outcome.model_dump_json() + "\n"
