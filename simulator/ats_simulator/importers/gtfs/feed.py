"""A feed's files, in a zip or a folder. A zip is read in place, and never unpacked to disk."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from ats_simulator.scenario.tables.decoding import Opener
from ats_simulator.scenario.tables.reader import Columns, CsvFile

MAX_ZIP_BYTES = 2**30
MAX_UNPACKED_BYTES = 2 * 2**30  # of the files that are read
MAX_PACKING_RATIO = 200  # timetables pack about 10 to 1
SMALL_FILE_BYTES = 16 * 2**20  # which may pack as well as it likes
EMPTY_FILE_BYTES = 8  # room for a byte-order mark and a line end
MAX_ROWS = 2_000_000  # kept from any one file
REQUIRED = ("routes.txt", "trips.txt", "stops.txt", "stop_times.txt")
CALENDARS = ("calendar.txt", "calendar_dates.txt")
SHAPES = "shapes.txt"
DISPENSABLE = ("agency.txt", SHAPES)  # a fault in one costs what it holds, and not the import
READ = (*REQUIRED, *CALENDARS, "frequencies.txt", *DISPENSABLE)


class FeedError(ValueError):
    """The feed cannot give what was asked of it."""


def too_many(what: str, limit: int) -> FeedError:
    return FeedError(f"a scenario may have at most {limit:,} {what}, and this import has more")


class Member(NamedTuple):
    opener: Opener
    size_bytes: int
    fault: str = ""  # why it may not be read


class Feed:
    def __init__(self, path: Path, members: dict[str, Member], encoding: str | None) -> None:
        self.path, self._members, self._encoding = path, members, encoding
        self._guesses: dict[str, str] = {}
        missing = [name for name in REQUIRED if name not in members]
        if not any(name in members for name in CALENDARS):
            missing.append(" or ".join(CALENDARS))
        if missing:
            raise FeedError(f"{path}: not a whole GTFS feed; it has no {', '.join(missing)}")
        needed = [member for name, member in members.items() if name not in DISPENSABLE]
        if fault := next((member.fault for member in needed if member.fault), None):
            raise FeedError(fault)
        if sum(member.size_bytes for member in needed) > MAX_UNPACKED_BYTES:
            raise FeedError(
                f"{path}: its timetable may have at most {MAX_UNPACKED_BYTES >> 30} GiB unpacked; "
                "cut the feed down to one agency or route first"
            )

    @property
    def encoding_guesses(self) -> list[str]:
        """Of the files read so far."""
        return [f"{name}: {guess}" for name, guess in self._guesses.items()]

    @property
    def empty_files(self) -> list[str]:
        return [name for name in self._members if not self.has(name)]

    def has(self, name: str) -> bool:
        """An empty file counts as absent."""
        return name in self._members and self._members[name].size_bytes > EMPTY_FILE_BYTES

    def table(self, name: str, required: str, optional: str = "") -> CsvFile:
        """Columns are named with spaces between, and each row has its cells in that order."""
        member = self._members[name]
        if member.fault or member.size_bytes > MAX_UNPACKED_BYTES:
            raise FeedError(member.fault or f"it has over {MAX_UNPACKED_BYTES >> 30} GiB")
        file = CsvFile(
            str(self.path / name),
            member.opener,
            Columns(required.split(), optional.split(), others_allowed=True),
            max_rows=MAX_ROWS,
            encoding=self._encoding,
            how_to_say_encoding="--encoding {}",
        )
        if file.encoding_guess:
            self._guesses[name] = file.encoding_guess
        return file


@contextmanager
def open_feed(path: Path, encoding: str | None = None) -> Iterator[Feed]:
    """A zip shows its damage only as it is read, so that is caught here too."""
    try:
        with ExitStack() as stack:
            if path.is_dir():
                members = _in_folder(path)
            elif not path.is_file():
                raise FeedError(f"{path}: there is no such zip file or folder")
            elif path.stat().st_size > MAX_ZIP_BYTES:
                raise FeedError(f"{path}: a zip may have at most {MAX_ZIP_BYTES >> 30} GiB")
            else:
                members = _in_zip(path, stack.enter_context(zipfile.ZipFile(path)))
            yield Feed(path, members, encoding)
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError) as error:
        raise FeedError(
            f"{path}: not a zip that can be read ({error}); fetch it again, or give a folder"
        ) from None
    except OSError as error:
        raise FeedError(f"{path}: cannot be read: {error.strerror or error}") from None


def _in_folder(path: Path) -> dict[str, Member]:
    files = [each for pattern in ("*", "*/*") for each in path.glob(pattern) if each.is_file()]
    names = {each.relative_to(path).as_posix(): each for each in files}
    return {
        name: Member(partial(_open_file, names[full]), names[full].stat().st_size)
        for name, full in _feed_files(path, list(names)).items()
    }


def _open_file(path: Path) -> IO[bytes]:
    return path.open("rb")


def _in_zip(path: Path, archive: zipfile.ZipFile) -> dict[str, Member]:
    members = {}
    for name, full in _feed_files(path, archive.namelist()).items():
        info, fault = archive.getinfo(full), ""
        if info.flag_bits & 1:
            fault = f"{path}: {name} has a password; unpack the feed, and give the folder"
        elif info.file_size > max(SMALL_FILE_BYTES, MAX_PACKING_RATIO * info.compress_size):
            fault = (
                f"{path}: {name} unpacks to {info.file_size >> 20:,} MiB, over "
                f"{MAX_PACKING_RATIO} times its packed size, which no timetable does"
            )
        members[name] = Member(partial(archive.open, info), info.file_size, fault)
    return members


def _feed_files(path: Path, names: list[str]) -> dict[str, str]:
    """Each file that is read, by its GTFS name. They are in the topmost folder that has routes."""
    folders: dict[PurePosixPath, dict[str, str]] = {}
    for full in names:
        file = PurePosixPath(full.replace("\\", "/"))
        if file.name.lower() in READ:
            folders.setdefault(file.parent, {})[file.name.lower()] = full
    feeds = [each for each in folders if "routes.txt" in folders[each]] or list(folders)
    top = [each for each in feeds if len(each.parts) == min(len(other.parts) for other in feeds)]
    if len(top) > 1:
        raise FeedError(f"{path}: it holds {len(top)} feeds; give the folder of one of them")
    return folders[top[0]] if top else {}
