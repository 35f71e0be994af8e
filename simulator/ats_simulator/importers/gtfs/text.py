"""A feed's text, made safe to show, and turned into ids."""

import re
import unicodedata
from collections.abc import Iterable

MAX_NAME_CHARACTERS = 200
MAX_ID_CHARACTERS = 24


def one_line(text: str) -> str:
    """Without line breaks or control codes, which would end a comment or steer a terminal."""
    unsafe = ("Cc", "Cs", "Zl", "Zp")
    kept = (" " if unicodedata.category(each) in unsafe else each for each in text)
    return " ".join(unicodedata.normalize("NFC", "".join(kept))[:MAX_NAME_CHARACTERS].split())


def folded(text: str) -> str:
    """Without case, accents or extra spaces, to compare names."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(each for each in letters if not unicodedata.combining(each)).split())


def as_id(text: str) -> str:
    """The text itself if it may be an id. Empty if nothing of it can be kept."""
    if re.fullmatch(rf"\w[\w-]{{0,{MAX_ID_CHARACTERS - 1}}}", text, re.ASCII):
        return text
    plain = (
        each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each)
    )
    return re.sub(r"[^\w-]+", "_", "".join(plain), flags=re.ASCII)[-MAX_ID_CHARACTERS:].strip("_-")


def unique_ids(texts: Iterable[str], prefix: str) -> list[str]:
    """An id for each text, with a number after it where it would repeat an earlier one."""
    ids: dict[str, None] = {}
    for n, text in enumerate(texts, 1):
        stem = candidate = as_id(text) or f"{prefix}{n}"
        count = 1
        while candidate in ids:
            count += 1
            candidate = f"{stem[: MAX_ID_CHARACTERS - 6]}-{count}"
        ids[candidate] = None
    return list(ids)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
