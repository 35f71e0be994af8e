"""Writes a journal: its present part, and the compressed parts before it, under a size cap."""

import gzip
import shutil
import threading
from collections.abc import Sequence
from pathlib import Path

from ats_services.journals.entries import End, Entry, Header
from ats_services.journals.parts import earlier_parts, part_path

DEFAULT_CAP_MB = 1024.0
PARTS_IN_CAP = 4  # uncompressed
# One is being written and one compressed. The half is for that one's compressed copy, and for the
# last events of each, which go past its size.
PARTS_IN_HAND = 2.5
LARGEST_PART_BYTES = 64 * 2**20


class JournalWriter:
    def __init__(
        self, path: Path, header: Header, cap_mb: float, resume_at: tuple[int, int] | None
    ) -> None:
        """``resume_at`` is a part's number and its length. Whatever follows that is dropped."""
        self._path, self._header, self._cap_bytes = path, header, cap_mb * 2**20
        self._part_bytes = min(self._cap_bytes / PARTS_IN_CAP, LARGEST_PART_BYTES)
        self._packer: threading.Thread | None = None
        self._failure: OSError | None = None
        self.part, length = resume_at or (1, 0)
        if resume_at is None:
            for earlier in earlier_parts(path).values():
                earlier.unlink()
        self._open(length)
        self._pack_in_background()

    @property
    def length(self) -> int:
        return self._file.tell()

    @property
    def is_full(self) -> bool:
        return self.length >= self._header_bytes + self._part_bytes

    def record(self, entries: Sequence[Entry]) -> None:
        self._file.write(b"\n".join([entry.encode() for entry in entries]) + b"\n")

    def flush(self) -> None:
        self._file.flush()
        if self._failure:
            raise self._failure

    def rotate(self) -> None:
        self._file.close()
        self._wait_for_packer()
        self._path.rename(part_path(self._path, self.part))
        self.part += 1
        self._open(0)
        self._pack_in_background()

    def close(self, end: End) -> None:
        with self._file:
            self._file.write(end.encode() + b"\n")
        self._wait_for_packer()

    def _open(self, length: int) -> None:
        header = self._header.model_copy(update={"part": self.part}).encode() + b"\n"
        self._header_bytes = len(header)
        self._file = self._path.open("r+b" if length else "wb")
        self._file.seek(length)
        if length:
            self._file.truncate()
        else:
            self._file.write(header)
            self._file.flush()

    def _wait_for_packer(self) -> None:
        if self._packer:
            self._packer.join()
        if self._failure:
            raise self._failure

    def _pack_in_background(self) -> None:
        self._packer = threading.Thread(target=self._pack)
        self._packer.start()

    def _pack(self) -> None:
        try:
            for number, plain in earlier_parts(self._path).items():
                if plain.suffix == ".gz":
                    continue
                partial = plain.with_suffix(".part")
                with plain.open("rb") as source, gzip.open(partial, "wb", 1) as target:
                    shutil.copyfileobj(source, target, 2**20)
                partial.replace(part_path(self._path, number, compressed=True))
                plain.unlink()
            packed = [*earlier_parts(self._path).values()]
            room = self._cap_bytes - PARTS_IN_HAND * (self._part_bytes + self._header_bytes)
            while packed and sum(each.stat().st_size for each in packed) > room:
                packed.pop(0).unlink()
        except OSError as error:
            self._failure = error
