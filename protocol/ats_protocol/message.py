"""What all messages share, and how bytes from the wire become one.

Reading is strict about types and lenient about additions: ``"extra_ms": "60"`` is refused rather
than guessed at, while a field that this version does not know is ignored.
"""

from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

IDENTIFIER_PATTERN = r"^[A-Za-z0-9_-]{1,64}$"
IDENTIFIER_RULE = "1 to 64 letters, digits, '_' or '-'"
LARGEST_EXACT_INTEGER = 2**53 - 1  # JavaScript reads nothing larger exactly
LATEST_CLOCK_MS = 10**13  # 317 years, so that a reader can add to a time and still send it

Identifier = Annotated[str, Field(pattern=IDENTIFIER_PATTERN)]
Milliseconds = Annotated[int, Field(ge=-LARGEST_EXACT_INTEGER, le=LARGEST_EXACT_INTEGER)]
ClockMilliseconds = Annotated[int, Field(ge=-LATEST_CLOCK_MS, le=LATEST_CLOCK_MS)]


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    def encode(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self, exclude_none=True)


M = TypeVar("M", bound=Message)


class MalformedMessage(ValueError):
    """A payload that is not the message its topic carries. The text says why."""


def decode(shape: type[M] | TypeAdapter[M], payload: bytes | str) -> M:
    try:
        if isinstance(shape, TypeAdapter):
            return shape.validate_json(payload)
        return shape.model_validate_json(payload)
    except ValidationError as error:
        raise MalformedMessage(_explain(error)) from None


def build_all_messages(base: type[Message] = Message) -> None:
    """Call it before encoding messages inside plain containers.

    A class is built when first used by itself, and older pydantic cannot write one there that has
    only been read as a part of another.
    """
    for kind in base.__subclasses__():
        kind.model_rebuild()
        build_all_messages(kind)


def abridged(value: object, width: int = 60) -> str:
    """Quote a value from outside, short enough for a reply or a log line."""
    text = repr(value)
    return text if len(text) <= width else f"{text[: width - 3]}..."


def _explain(error: ValidationError) -> str:
    problems = []
    for problem in error.errors(include_url=False)[:3]:
        field = next((part for part in reversed(problem["loc"]) if isinstance(part, str)), "")
        found = problem["input"]
        match problem["type"]:
            case "missing":
                problems.append(f"{field} is missing")
            case "union_tag_not_found":
                problems.append("type is missing")
            case "union_tag_invalid":
                tags = problem["ctx"]
                choices = tags["expected_tags"].replace("'", "")
                problems.append(f"type {abridged(tags['tag'], 30)} is none of {choices}")
            case "string_pattern_mismatch":
                problems.append(f"{field} must be {IDENTIFIER_RULE}, not {abridged(found)}")
            case "value_error":
                problems.append(str(problem["ctx"]["error"]))
            case _ if field:
                problems.append(f"{field}: {problem['msg'].lower()}, not {abridged(found)}")
            case _:
                problems.append(problem["msg"])
    return "; ".join(problems)
