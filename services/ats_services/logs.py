"""Logs go to stderr: readable on a terminal, one JSON object a line otherwise."""

import logging
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import structlog

LOGGED_IN_FULL = 100


class _Stderr(logging.Handler):
    """Looks sys.stderr up for each line, since a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except OSError:  # nobody reads the log any more, which is no reason to stop a run
            return


def configure_logs(level: str) -> None:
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
    handler = _Stderr()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=stamps,
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *render],
        )
    )
    logging.basicConfig(handlers=[handler], level=level.upper(), force=True)
    for library in ("amqtt", "transitions", "mqtt", "matplotlib", "numba", "PIL", "asyncio"):
        logging.getLogger(library).setLevel(logging.ERROR)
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
        structlog.get_logger("regulator").log(level, "decision", time_ms=time_ms, **decision)


class BadMessages:
    """Counts them all, but logs ever fewer, so that a flood of them does not flood the log."""

    def __init__(self, log: Any) -> None:
        self._log = log
        self.count = 0

    def note(self, channel: str, reason: str) -> None:
        self.count += 1
        if self.count <= LOGGED_IN_FULL or self.count.bit_count() == 1:
            self._log.warning("bad message", channel=channel, reason=reason, so_far=self.count)
