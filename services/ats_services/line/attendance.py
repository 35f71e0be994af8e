"""Who is on the line's topics, and which regulator is in charge.

The line gives charge to the regulator that it heard first, and to the next when that one leaves or
falls silent. They are told apart by boot id, so two may share a name.
"""

import time
from dataclasses import dataclass

import structlog

from ats_protocol.presence import HEARTBEAT_S, LINE, Status

SILENT_S = 3 * HEARTBEAT_S
MAX_REGULATORS = 100

log = structlog.get_logger("line")


@dataclass
class Candidate:
    name: str
    status: Status
    heard_s: float


class Attendance:
    def __init__(self, run_id: str, own: Status) -> None:
        self._run_id, self._own = run_id, own
        self._regulators: dict[str, Candidate] = {}  # by boot id, the longest known first
        self.vacant_since_s: float | None = time.monotonic()
        self.elder: str | None = None  # another line with this id, that started before this one

    @property
    def in_charge(self) -> Candidate | None:
        return next(iter(self._regulators.values()), None)

    def hear(self, name: str, status: Status, *, retained: bool) -> None:
        own = self._own
        if name == LINE and status.state == "online" and status.started_ms and not retained:
            is_elder = (status.started_ms, status.boot_id) < (own.started_ms, own.boot_id)
            self.elder = status.boot_id if is_elder else self.elder
        elif status.state == "offline":
            self._regulators.pop(status.boot_id, None)
        elif status.role == "regulator" and status.run_id == self._run_id:
            has_room = len(self._regulators) < MAX_REGULATORS
            if has_room or status.boot_id in self._regulators:
                self._regulators[status.boot_id] = Candidate(name, status, time.monotonic())

    def excuse_all(self) -> None:
        """While the line itself hears nothing, silence is no fault of theirs."""
        for candidate in self._regulators.values():
            candidate.heard_s = time.monotonic()

    def drop_the_silent(self) -> None:
        now_s = time.monotonic()
        for boot_id, candidate in list(self._regulators.items()):
            if now_s - candidate.heard_s > SILENT_S:
                log.warning("a regulator has fallen silent", name=candidate.name)
                del self._regulators[boot_id]
        self.vacant_since_s = None if self._regulators else self.vacant_since_s or now_s
