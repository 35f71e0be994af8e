"""A map as it is written, and the line on which each of its keys stands."""

import codecs
import re
import tomllib
from collections.abc import Collection
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError

from ats_protocol.message import LARGEST_EXACT_INTEGER, abridged
from ats_services.errors import BadInput

FORMAT_VERSION = 1
MAX_MAP_BYTES = 128 * 1024
MAX_RULES = 200
LONGEST_VALUE_LINES = 100  # further into one value, a mistake gets a line near its own
CLOSERS = ("", "]", "]}", "]]", "]}]")  # what may finish a file that is cut off within an array

Where = tuple[str | int, ...]


class Mistake(Exception):
    def __init__(self, where: Where, what: str) -> None:
        super().__init__(what)
        self.where = where


def _scalar(value: object) -> object:
    if isinstance(value, str) or (
        isinstance(value, int | float) and abs(value) <= LARGEST_EXACT_INTEGER
    ):
        return value
    raise ValueError("it must be text, a finite number, true or false")


Scalar = Annotated[str | int | float | bool, PlainValidator(_scalar)]


class Table(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True)


class FieldText(Table):
    name: str | None = None
    values: str | None = None
    otherwise: Scalar | None = None
    unit: str | None = None
    time: Literal["iso", "unix_s", "unix_ms", "clock"] | None = None
    type: Literal["text", "integer", "number"] | None = None
    optional: bool = False
    fields: "dict[str, FieldOrName] | None" = None


FieldOrName = Annotated[
    FieldText, BeforeValidator(lambda given: {"name": given} if isinstance(given, str) else given)
]


class RuleText(Table):
    message: str
    topic: str
    retain: bool = False
    fields: dict[str, FieldOrName] = {}
    ours: dict[str, Scalar] = {}
    theirs: dict[str, Scalar] = {}


class MapText(Table):
    format_version: int
    stands_in_for: str | None = None
    stale_after_s: float = Field(default=60, ge=1, le=86_400)
    values: dict[str, dict[str, Scalar]] = {}
    send: list[RuleText] = Field(default=[], max_length=MAX_RULES)
    receive: list[RuleText] = Field(default=[], max_length=MAX_RULES)


def unknown(what: str, name: str, choices: Collection[str]) -> str:
    if meant := get_close_matches(name[:64], list(choices), 1):
        return f"there is no {what} {abridged(name)}. Did you mean {meant[0]!r}?"
    return f"there is no {what} {abridged(name)}; choose from {', '.join(choices) or 'none'}"


class MapFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._text = self._read()

    def parse(self) -> MapText:
        try:
            tree = tomllib.loads(self._text)
        except (ValueError, RecursionError) as error:
            what, _, place = str(error)[:200].partition(" (at ")
            found = re.match(r"line (\d+)", place)
            line = int(found[1]) if found else self._text.rstrip().count("\n") + 1
            raise BadInput(f"{self.path}, line {line}: this is not TOML: {what}") from None
        if (version := tree.get("format_version")) != FORMAT_VERSION:
            found_text = "it is missing" if version is None else f"found {abridged(version)}"
            raise Mistake(("format_version",), f"{found_text}; this release reads {FORMAT_VERSION}")
        try:
            return MapText.model_validate(tree)
        except ValidationError as error:
            problems = error.errors(include_url=False)
            problem = min(problems, key=lambda each: each["type"] != "extra_forbidden")
            raise Mistake(problem["loc"], _explain(problem)) from None

    def blame(self, mistake: Mistake) -> BadInput:
        key = ".".join(part[:64] for part in mistake.where if isinstance(part, str))
        return BadInput(f"{self.path}, line {self._line_of(mistake.where)}: {key}: {mistake}")

    def _line_of(self, where: Where) -> int:
        """The first line by which the file has all that it ever has of that key.

        tomllib keeps no positions, so this bisects over the beginnings of the file.
        """
        lines = self._text.split("\n")
        wanted = _depth(tomllib.loads(self._text), where)

        def has_it(count: int) -> bool:
            for end in range(count, min(count + LONGEST_VALUE_LINES, len(lines)) + 1):
                for closer in CLOSERS:
                    try:
                        tree = tomllib.loads("\n".join([*lines[:end], closer]))
                    except ValueError:
                        continue
                    return _depth(tree, where) == wanted
            return True

        low, high = 1, len(lines)
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if has_it(middle) else (middle + 1, high)
        return low

    def _read(self) -> str:
        try:
            with self.path.open("rb") as file:
                data = file.read(MAX_MAP_BYTES + 1)
        except OSError as error:
            raise BadInput(f"--map: cannot read {self.path}: {error.strerror}") from None
        if len(data) > MAX_MAP_BYTES:
            raise BadInput(f"{self.path}: a map may have at most {MAX_MAP_BYTES // 1024} KiB")
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            return data.decode("utf-16" if wide else "utf-8-sig").replace("\r\n", "\n")
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise BadInput(f"{self.path}, line {line}: save the file as UTF-8") from None


def _depth(tree: Any, where: Where) -> int:
    for depth, key in enumerate(where):
        if not isinstance(tree, list if isinstance(key, int) else dict):
            return depth
        try:
            tree = cast(Any, tree)[key]
        except LookupError:
            return depth
    return len(where)


def _explain(problem: Any) -> str:
    where = problem["loc"]
    match problem["type"]:
        case "missing":
            return "it is missing"
        case "extra_forbidden":
            keys = {1: MapText.model_fields, 3: RuleText.model_fields}
            return unknown("key", str(where[-1]), keys.get(len(where), FieldText.model_fields))
        case "model_type":
            return f"found {abridged(problem['input'])}; it must be a table"
        case "value_error":
            return f"found {abridged(problem['input'])}; {problem['ctx']['error']}"
    return f"found {abridged(problem['input'])}; {problem['msg'][0].lower()}{problem['msg'][1:]}"
