"""``checkpoint.json.gz``: JSON in gzip, whose checksum shows any damage."""

import gzip
import json
import zlib
from functools import partial
from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationError

from ats_services.disk import CHUNK_BYTES, sync, sync_folder
from ats_services.errors import BadInput, other_format
from ats_services.line.checkpoints import format_1
from ats_services.line.checkpoints.cover import CHECKPOINT
from ats_services.line.checkpoints.format import FORMAT_VERSION, Checkpoint, Setting
from ats_simulator.operations.line_model import LineModel

MAX_BYTES = 256 * 2**20  # unpacked
MAX_VALUES = 4_000_000  # since a value of two bytes takes a hundred in memory
UNREADABLE = (
    *(OSError, EOFError, zlib.error),
    *(ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError),
)


class DamagedCheckpoint(Exception):
    """The text says how."""


class _Version(BaseModel):
    model_config = ConfigDict(defer_build=True)

    format_version: object


def write_checkpoint(checkpoint: Checkpoint, folder: Path) -> None:
    """Sync the files that it covers first. A reader finds the old checkpoint or the new, whole."""
    packed = gzip.compress(checkpoint.model_dump_json().encode(), 1)
    beside = folder / f"{CHECKPOINT}.part"
    with beside.open("wb") as file:
        file.write(packed)
        sync(file)
    sync_folder(folder)  # the names of those files
    beside.replace(folder / CHECKPOINT)
    sync_folder(folder)


def read_checkpoint(folder: Path, setting: Setting, model: LineModel) -> Checkpoint:
    """Raises BadInput for one that is whole, but is not for this run or this release."""
    path = folder / CHECKPOINT
    try:
        text = _unpacked(path)
        version = _Version.model_validate_json(text).format_version
        if version == 1:
            old = json.loads(text)
            _require(setting, format_1.setting_of(old), path)
            return format_1.migrate(old, model)
        if version != FORMAT_VERSION:
            raise other_format(path, version, FORMAT_VERSION)
        checkpoint = Checkpoint.model_validate_json(text)
    except BadInput:
        raise
    except PermissionError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    except UNREADABLE as error:
        raise DamagedCheckpoint(f"{CHECKPOINT} {_fault(error)}") from None
    _require(setting, checkpoint.setting, path)
    return checkpoint


def _unpacked(path: Path) -> bytes:
    """It is measured before any of it is kept."""
    size = values = 0
    with gzip.open(path) as file:
        for chunk in iter(partial(file.read, CHUNK_BYTES), b""):
            size += len(chunk)
            values += sum(map(chunk.count, (b",", b"[", b"{")))
            if size > MAX_BYTES or values > MAX_VALUES:
                raise BadInput(
                    f"{path}: a checkpoint may unpack to {MAX_BYTES >> 20} MiB and {MAX_VALUES:,} "
                    "values, and this has more. Remove it, to resume from the journal"
                )
        file.seek(0)
        return file.read(size)


def _fault(error: Exception) -> str:
    if isinstance(error, FileNotFoundError):
        return "is missing"
    if isinstance(error, ValidationError):
        first = error.errors(include_input=False)[0]
        return f"is damaged: {'.'.join(map(str, first['loc']))}: {first['msg']}"[:300]
    return f"is damaged: {error}"[:300]


def _require(wanted: Setting, found: Setting, path: Path) -> None:
    if differing := wanted.difference(found):
        raise BadInput(
            f"{path} is of a run with another {differing}; resume it with the scenario and "
            "flags that it was started with, or choose another --out"
        )
