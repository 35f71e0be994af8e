"""Logs go to stderr: readable on a terminal, one JSON object a line otherwise.

Importing structlog takes a tenth of a short direct run, which seldom logs anything. So the modules
that such a run uses log through ``Logger``, which imports structlog only when it has to.
"""

import logging
import sys
from collections.abc import Iterable, Mapping
from functools import partialmethod
from typing import Any

LOGGED_IN_FULL = 100


class _Stderr(logging.Handler):
    """Looks sys.stderr up for each line, since a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        _format_if_put_off()
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except OSError:  # nobody reads the log any more, which is no reason to stop a run
            return


_put_off: list[_Stderr] = []  # the handler, while it has no format yet


class Logger:
    def __init__(self, name: str) -> None:
        self._name = name

    def log(self, level: int, event: str, /, **fields: object) -> None:
        if not _put_off or logging.getLogger(self._name).isEnabledFor(level):
            import structlog

            _format_if_put_off()
            structlog.get_logger(self._name).log(level, event, **fields)

    info = partialmethod(log, logging.INFO)
    warning = partialmethod(log, logging.WARNING)


def configure_logs(level: str, *, when_needed: bool = False) -> None:
    """``when_needed`` is for a process in which nothing logs through structlog itself."""
    _put_off[:] = [_Stderr()]
    logging.basicConfig(handlers=_put_off, level=level.upper(), force=True)
    for library in ("amqtt", "transitions", "mqtt", "matplotlib", "numba", "PIL", "asyncio"):
        logging.getLogger(library).setLevel(logging.ERROR)
    if not when_needed:
        _format_if_put_off()


def _format_if_put_off() -> None:
    if not _put_off:
        return
    import structlog

    terminal = sys.stderr.isatty()
    stamps: list[Any] = [
        structlog.stdlib.add_log_level,
        structlog.stdlib.add_logger_name,
        structlog.processors.TimeStamper("%H:%M:%S" if terminal else "iso", utc=not terminal),
    ]
    render: list[Any] = (
        [structlog.dev.ConsoleRenderer(sort_keys=False, pad_event_to=0, pad_level=False)]
        if terminal
        else [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    )
    _put_off.pop().setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=stamps,
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *render],
        )
    )
    structlog.configure(
        processors=[
            structlog.stdlib.filter_by_level,
            *stamps,
            structlog.stdlib.ProcessorFormatter.wrap_for_formatter,
        ],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )


def log_decisions(decisions: Iterable[Mapping[str, object]], time_ms: int) -> None:
    for decision in decisions:
        level = logging.WARNING if "fallback" in decision else logging.INFO
        Logger("regulator").log(level, "decision", time_ms=time_ms, **decision)


class BadMessages:
    """Counts them all, but logs ever fewer, so that a flood of them does not flood the log."""

    def __init__(self, log: Any) -> None:
        self._log = log
        self.count = 0

    def note(self, channel: str, reason: str) -> None:
        self.count += 1
        if self.count <= LOGGED_IN_FULL or self.count.bit_count() == 1:
            self._log.warning("bad message", channel=channel, reason=reason, so_far=self.count)
