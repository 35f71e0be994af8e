"""One command at a time writes in a folder. The system ends a claim when its process dies."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ats_services.errors import BadInput, unwritable


class FolderExists(BadInput):
    """It was to be a new one."""


@contextmanager
def claimed(folder: Path, *, new: bool = False) -> Iterator[Path]:
    """Make it if need be. If it is left empty, what was made for it is removed."""
    with ExitStack() as stack:
        try:
            made = [each for each in (folder, *folder.parents) if not each.exists()]
            folder.mkdir(parents=True, exist_ok=not new)
            stack.enter_context(_locked(folder))
        except OSError as error:
            if new and isinstance(error, FileExistsError) and os.path.lexists(folder):
                raise FolderExists(f"{folder} exists already") from None
            raise unwritable(error.filename, error) from None
        try:
            yield folder
        finally:
            with suppress(OSError):
                for each in made:
                    each.rmdir()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInput(f"--out: another ats is writing in {folder}. Choose another") from None
        except OSError:  # some network file systems have no such locks
            pass
        yield
    finally:
        os.close(descriptor)
