"""One command at a time writes in a folder. The system ends a claim when its process dies."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from ats_services.errors import BadInput, unwritable

LOCK_FILE = ".ats-lock"


class FolderExists(BadInput):
    """It was to be a new one."""


@contextmanager
def claimed(folder: Path, *, new: bool = False) -> Iterator[Path]:
    """Make it if need be. If it is left empty, what was made for it is removed."""
    try:
        made = [each for each in (folder, *folder.parents) if not each.exists()]
        folder.mkdir(parents=True, exist_ok=not new)
        descriptor = _locked(folder)
    except OSError as error:
        if new and isinstance(error, FileExistsError) and os.path.lexists(folder):
            raise FolderExists(f"{folder} exists already") from None
        raise unwritable(error.filename, error) from None
    try:
        yield folder
    finally:
        os.close(descriptor)
        with suppress(OSError):
            for each in made:
                each.rmdir()


def _locked(folder: Path) -> int:
    """Return the descriptor that holds the lock. Windows cannot open a folder, so it has a file."""
    if sys.platform == "win32":
        import msvcrt

        descriptor = os.open(folder / LOCK_FILE, os.O_RDWR | os.O_CREAT | os.O_TEMPORARY)
        lock, held = partial(msvcrt.locking, descriptor, msvcrt.LK_NBLCK, 1), PermissionError
    else:
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY)
        lock, held = (
            partial(fcntl.flock, descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB),
            BlockingIOError,
        )
    try:
        lock()
    except held:
        os.close(descriptor)
        raise BadInput(f"--out: another ats is writing in {folder}. Choose another") from None
    except OSError:  # some network file systems have no such locks
        pass
    return descriptor
