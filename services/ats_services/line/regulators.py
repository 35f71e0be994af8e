"""Which regulator is in charge.

The line gives charge to the regulator that it heard first, and to the next when that one leaves or
falls silent. They are told apart by boot id, so two may share a name.
"""

import time
from dataclasses import dataclass

import structlog

from ats_protocol.client import Link
from ats_protocol.presence import HEARTBEAT_S, Status

SILENT_S = 3 * HEARTBEAT_S
MAX_REGULATORS = 100

log = structlog.get_logger("line")


@dataclass
class Candidate:
    name: str
    status: Status
    heard_s: float


class Regulators:
    def __init__(self, link: Link, run_id: str) -> None:
        self._link, self._run_id = link, run_id
        self._candidates: dict[str, Candidate] = {}  # by boot id, the longest known first
        self._reviewed_s = time.monotonic()
        self._vacant_since_s: float | None = self._reviewed_s
        self._vacancy_reported = False

    @property
    def in_charge(self) -> Candidate | None:
        return next(iter(self._candidates.values()), None)

    def hear(self, name: str, status: Status) -> None:
        if status.state == "offline":
            self._candidates.pop(status.boot_id, None)
        elif status.role == "regulator" and status.run_id == self._run_id:
            has_room = len(self._candidates) < MAX_REGULATORS
            if has_room or status.boot_id in self._candidates:
                self._candidates[status.boot_id] = Candidate(name, status, time.monotonic())
        self.review()

    def review(self) -> None:
        """Drop the silent, and announce who is in charge if that has changed."""
        now_s = time.monotonic()
        line_was_deaf = not self._link.connected or now_s - self._reviewed_s > HEARTBEAT_S
        self._reviewed_s = now_s
        for key, candidate in list(self._candidates.items()):
            if line_was_deaf:
                candidate.heard_s = now_s
            elif now_s - candidate.heard_s > SILENT_S:
                log.warning("a regulator has fallen silent", name=candidate.name)
                del self._candidates[key]
        holder = self.in_charge
        self._vacant_since_s = None if holder else self._vacant_since_s or now_s
        if (boot_id := holder and holder.status.boot_id) != self._link.status.in_charge:
            log.info("regulator in charge", name=holder and holder.name, boot_id=boot_id)
            self._link.announce(in_charge=boot_id)
            self._vacancy_reported = False

    def report_vacancy(self) -> bool:
        """True once for each time that the line has been left with none for long."""
        since_s = self._vacant_since_s
        if self._vacancy_reported or since_s is None or time.monotonic() - since_s <= SILENT_S:
            return False
        self._vacancy_reported = True
        return True
