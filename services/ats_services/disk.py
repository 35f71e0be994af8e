"""What it takes for a file to outlast a power cut, and to tell afterwards whether it did.

A file system keeps no order among writes that were not synced. After a cut, a file may be short or
missing, or have its full length and a tail of zeros.
"""

import os
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from pydantic import BaseModel, ConfigDict, NonNegativeInt

CHUNK_BYTES = 2**20


class Stored(BaseModel):
    """A part of a stored format. A new field needs a default; a renamed one needs a migration."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        ser_json_inf_nan="constants",
        defer_build=True,
    )


class Extent(Stored):
    """The start of a text file, in whole lines."""

    size: NonNegativeInt = 0
    crc32: int | None = 0  # None if it was not taken


def checksum(path: Path, size: int) -> int | None:
    """Of that many bytes. None unless they are there, and are whole lines of text."""
    crc, last = 0, b"\n"
    with suppress(OSError):
        if size and path.stat().st_size >= size:
            with path.open("rb") as file:
                while size and (last := file.read(min(size, CHUNK_BYTES))) and b"\0" not in last:
                    crc, size = zlib.crc32(last, crc), size - len(last)
    return crc if not size and last.endswith(b"\n") else None


def holds(path: Path, extent: Extent) -> bool:
    found = checksum(path, extent.size)
    return found is not None and extent.crc32 in (None, found)


class GrowingFile:
    """Keeps the checksum of all that it holds."""

    def __init__(self, path: Path, keep: Extent | None = None) -> None:
        """Whatever follows ``keep`` is dropped."""
        self.size, self._crc = 0, 0
        if keep and keep.size:
            self.size, self._crc = keep.size, keep.crc32 or checksum(path, keep.size) or 0
        self._file = path.open("r+b" if self.size else "wb")
        if self.size:
            self._file.seek(self.size)
            self._file.truncate()

    @property
    def extent(self) -> Extent:
        return Extent(size=self.size, crc32=self._crc)

    def write(self, data: bytes) -> None:
        self._file.write(data)
        self.size, self._crc = self.size + len(data), zlib.crc32(data, self._crc)

    def flush(self) -> None:
        self._file.flush()

    def sync(self) -> None:
        sync(self._file)

    def close(self, *, synced: bool = False) -> None:
        with self._file:
            if synced:
                self.sync()


def sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """A new name, or a rename, lasts only once its folder is synced. Not every system can."""
    if sys.platform != "win32":
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
