"""A feed's text, made safe to show, and turned into ids."""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeVar

from ats_simulator.scenario.wire_ids import wire_ids

MAX_NAME_CHARACTERS = 200
MOST_NAMED = 5

Key = TypeVar("Key")


def one_line(text: str) -> str:
    """Without line breaks or control codes, which would end a comment or steer a terminal."""
    unsafe = ("Cc", "Cs", "Zl", "Zp")
    kept = (" " if unicodedata.category(each) in unsafe else each for each in text)
    return " ".join(unicodedata.normalize("NFC", "".join(kept))[:MAX_NAME_CHARACTERS].split())


def folded(text: str) -> str:
    """Without case, accents or extra spaces, to compare names."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(each for each in letters if not unicodedata.combining(each)).split())


def numbered_ids(sources: Mapping[Key, str], prefix: str) -> dict[Key, str]:
    """An id for each key. Where a source comes again, its id has a number after it."""
    used, different = Counter[str](), {}
    for key, source in sources.items():
        different[key] = source + "\n" * used[source]
        used[source] += 1
    ids = wire_ids(different.values(), prefix)
    return {key: ids[each] for key, each in different.items()}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
