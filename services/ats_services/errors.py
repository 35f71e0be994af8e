"""The two ways in which a command ends badly."""


class BadInput(ValueError):
    """A flag or a file is wrong. Exit code 2."""


class RunFailed(RuntimeError):
    """The input was fine, but the work could not be done. Exit code 1."""
