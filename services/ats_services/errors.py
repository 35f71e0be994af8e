"""The two ways in which a command ends badly."""

from pathlib import Path


class BadInput(ValueError):
    """A flag or a file is wrong. Exit code 2."""


class RunFailed(RuntimeError):
    """The input was fine, but the work could not be done. Exit code 1."""


def other_format(path: Path, found: object, known: int) -> BadInput:
    return BadInput(
        f"{path}: format_version is {found!r:.40}, and this release reads version {known}; "
        "a later version needs a later ats-emulator"
    )


def unwritable(path: object, error: OSError, flag: str = "--out") -> BadInput:
    return BadInput(f"{flag}: cannot write to {path}: {error.strerror}. Choose another place")
