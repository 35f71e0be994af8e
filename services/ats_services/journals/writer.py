"""Writes a journal: its present part, and the compressed parts before it, under a size cap."""

import gzip
import shutil
import threading
from collections.abc import Sequence
from pathlib import Path

from ats_services.disk import Extent, GrowingFile, sync, sync_folder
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
        self, path: Path, header: Header, cap_mb: float, resume_at: tuple[int, Extent] | None
    ) -> None:
        """``resume_at`` is a part's number and how much of it to keep. What follows is dropped."""
        self._path, self._header, self._cap_bytes = path, header, cap_mb * 2**20
        self._packer: threading.Thread | None = None
        self._failure: OSError | None = None
        self.part, keep = resume_at or (1, None)
        for number, later in earlier_parts(path).items():
            if number >= self.part:
                later.unlink()
        self._open(keep)
        self._pack_in_background()

    @property
    def _part_bytes(self) -> float:
        """Smaller under a large header, so that the parts in hand still fit."""
        usual = min(self._cap_bytes / PARTS_IN_CAP, LARGEST_PART_BYTES)
        return max(min(usual, self._cap_bytes / PARTS_IN_HAND - self._header_bytes), usual / 4)

    @property
    def is_full(self) -> bool:
        return self.file.size >= self._header_bytes + self._part_bytes

    def record(self, entries: Sequence[Entry]) -> None:
        self.file.write(b"\n".join([entry.encode() for entry in entries]) + b"\n")

    def flush(self) -> None:
        self.file.flush()
        if self._failure:
            raise self._failure

    def rotate(self) -> None:
        self.file.close()
        self._wait_for_packer()
        self._path.rename(part_path(self._path, self.part))
        self.part += 1
        self._open(None)
        self._pack_in_background()

    def close(self, end: End, *, synced: bool = False) -> None:
        self.file.write(end.encode() + b"\n")
        self.file.close(synced=synced)
        self._wait_for_packer()

    def _open(self, keep: Extent | None) -> None:
        header = self._header.model_copy(update={"part": self.part}).encode() + b"\n"
        self._header_bytes = len(header)
        self.file = GrowingFile(self._path, keep)
        if not self.file.size:
            self.file.write(header)
            self.file.flush()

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
                with plain.open("rb") as source, partial.open("wb") as file:
                    with gzip.open(file, "wb", 1) as target:
                        shutil.copyfileobj(source, target, 2**20)
                    sync(file)
                partial.replace(part_path(self._path, number, compressed=True))
                sync_folder(plain.parent)
                plain.unlink()
            packed = [*earlier_parts(self._path).values()]
            room = self._cap_bytes - PARTS_IN_HAND * (self._part_bytes + self._header_bytes)
            while packed and sum(each.stat().st_size for each in packed) > room:
                packed.pop(0).unlink()
        except OSError as error:
            self._failure = error
