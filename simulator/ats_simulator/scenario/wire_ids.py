"""Ids in any alphabet, mapped to the few characters that topics and commands allow."""

import re
from collections.abc import Iterable

from ats_protocol.plan import split_trip_id

LONGEST_IN_A_SCENARIO = 24


def wire_ids(
    sources: Iterable[str], prefix: str, longest: int = LONGEST_IN_A_SCENARIO
) -> dict[str, str]:
    """A different id for each source. One that is allowed stays itself, wherever it comes.

    The others are spelt in Latin letters, and numbered where two would be spelt alike. No id ends
    as a trip's does on a later day, in ``_d2``.
    """
    allowed = re.compile(rf"\w[\w-]{{0,{longest - 1}}}", re.ASCII)

    def fits(text: str) -> bool:
        return bool(allowed.fullmatch(text)) and not split_trip_id(text)[1]

    ids = {source: source if fits(source) else "" for source in sources}
    taken, counts = set(ids.values()), dict[str, int]()
    for source in [source for source, given in ids.items() if not given]:
        candidate = stem = _spelt(source)[:longest].rstrip("_-") or prefix
        stem = stem[: longest - 7].rstrip("_-")
        while candidate in taken or not fits(candidate):
            counts[stem] = counts.get(stem, 1) + 1
            candidate = f"{stem}-{counts[stem]}"
        taken.add(candidate)
        ids[source] = candidate
    return ids


def _spelt(text: str) -> str:
    from anyascii import anyascii

    return re.sub(r"[^\w-]+", "_", anyascii(text[:200]), flags=re.ASCII).strip("_-")
