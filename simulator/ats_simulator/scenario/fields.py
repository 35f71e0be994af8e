"""The kinds of value that a scenario holds."""

import contextlib
import datetime
import re
import unicodedata
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from ats_protocol.calendar import zone_named
from ats_protocol.message import abridged

DAY_S = 86_400
MAX_CHAINAGE_M = 2_000_000


class TomlTable(BaseModel):
    """A table of a scenario file. An unknown key is an error, since it is most likely a typo."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )


def _digits_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _composed(text: str) -> str:
    """macOS may store an accent, or each part of a Korean syllable, as a character of its own."""
    return unicodedata.normalize("NFC", text)


def read_time_of_day(value: object) -> str:
    text = value.isoformat() if isinstance(value, datetime.time) else value
    if not isinstance(text, str) or not re.fullmatch(r"\d\d?:[0-5]\d(:[0-5]\d)?", text, re.ASCII):
        raise ValueError(f'found {abridged(value)}; write a time as "05:30" or "24:10:30"')
    return text


def _date(value: object) -> object:
    text = value.isoformat() if type(value) is datetime.date else value
    if isinstance(text, str) and re.fullmatch(r"(19[7-9]|2\d\d)\d-\d\d-\d\d", text, re.ASCII):
        with contextlib.suppress(ValueError):
            return datetime.date.fromisoformat(text).isoformat()
    raise ValueError(f"found {abridged(value)}; write a date from 1970 to 2999, as 2025-05-28")


def _zone(name: str) -> str:
    return zone_named(name).key


def _colour(text: str) -> str:
    if not re.fullmatch(r"#[0-9A-Fa-f]{6}", text):
        raise ValueError(f'found {abridged(text)}; write a colour as "#C80F2D"')
    return text


def ms_from_midnight(time_of_day: str) -> int:
    hours, minutes, seconds = [*map(int, time_of_day.split(":")), 0][:3]
    return 1000 * (3600 * hours + 60 * minutes + seconds)


def clock_time(time_ms: int) -> str:
    """Write a time as a timetable does, with hours that run past 24."""
    minutes, seconds = divmod(abs(time_ms) // 1000, 60)
    return f"{'-' if time_ms < 0 else ''}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


# Shorter than the protocol allows, which leaves room for the ids that are built from these.
# None starts with "-", which a shell would take for a flag and a spreadsheet for a formula.
Name = Annotated[
    str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_-]{0,23}$"), BeforeValidator(_digits_as_text)
]
Text = Annotated[str, Field(max_length=2000), AfterValidator(_composed)]
TimeOfDay = Annotated[str, BeforeValidator(read_time_of_day)]
Date = Annotated[str, BeforeValidator(_date)]
Timezone = Annotated[str, Field(max_length=100), AfterValidator(_zone)]
Colour = Annotated[str, AfterValidator(_colour)]
SourceId = Annotated[str, Field(min_length=1, max_length=2000), BeforeValidator(_digits_as_text)]
Chainage = Annotated[float, Field(ge=-MAX_CHAINAGE_M, le=MAX_CHAINAGE_M)]
Seconds = Annotated[float, Field(ge=0, le=DAY_S)]
Speed = Annotated[float, Field(ge=5, le=400)]
