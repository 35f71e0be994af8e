"""How a wrong scenario is reported: the file, the field, what was found and a likely fix."""

import difflib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from ats_protocol.message import abridged


class ScenarioError(ValueError):
    def __init__(self, field: str, problem: str, source: str = "") -> None:
        super().__init__(field, problem, source)
        self.field, self.problem, self.source = field, problem, source

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.field, self.problem) if part)


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Name the file in any error that does not yet name one."""
    try:
        yield
    except ScenarioError as error:
        error.source = error.source or source
        raise


def check_known(field: str, what: str, name: str | None, choices: Collection[str]) -> None:
    """A name that is not given passes."""
    if name is not None and name not in choices:
        raise ScenarioError(field, unknown(what, name, choices))


def check_unique(what: str, ids: Iterable[tuple[str, str]]) -> None:
    """Each id comes after the field of the table that has it."""
    seen: set[str] = set()
    for field, name in ids:
        if name in seen:
            raise ScenarioError(f"{field}.id", f"{name} is used twice; give each {what} its own")
        seen.add(name)


def unknown(what: str, name: str, choices: Iterable[str]) -> str:
    """Say that a name is not one of the choices, and which is likely meant."""
    # A set's order differs from one process to the next, and a replay must give the same words.
    names = sorted(choices) if isinstance(choices, set) else list(dict.fromkeys(choices))
    shown = names if len(names) <= 8 else [*names[:3], "...", *names[-2:]]
    close = difflib.get_close_matches(name, names, n=1, cutoff=0.7)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    return f"there is no {what} {abridged(name)}.{guess} Choose from {', '.join(shown) or 'none'}"
