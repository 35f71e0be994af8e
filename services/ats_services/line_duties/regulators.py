"""Which regulator is in charge.

The line gives charge to the regulator that it heard first, and to the next when that one leaves or
falls silent. A status speaks only for the name in its topic, which an access list can guard. Those
that share a name are told apart by boot id.

A will says that one connection has ended, and may come when the next is already up. So it ends a
regulator's charge only if the heartbeat that is due fails to come.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import structlog

from ats_protocol.client import Link
from ats_protocol.message import MalformedMessage, abridged
from ats_protocol.presence import HEARTBEAT_S, SILENT_S, Status

SLACK_S = 0.5  # for a heartbeat or a reconnection, after a will
MAX_REGULATORS = 100

log = structlog.get_logger("line")


@dataclass
class Candidate:
    name: str
    status: Status
    heard_s: float
    will_s: float | None = None

    @property
    def deadline_s(self) -> float:
        if self.will_s is None:
            return self.heard_s + SILENT_S
        return max(self.heard_s + HEARTBEAT_S, self.will_s) + SLACK_S


class Regulators:
    def __init__(self, link: Link, run_id: str, allowed: Sequence[str] = ()) -> None:
        self._link, self._run_id, self._allowed = link, run_id, allowed
        self._candidates: dict[tuple[str, str], Candidate] = {}  # the longest known first
        self._reviewed_s = time.monotonic()
        self._vacant_since_s: float | None = self._reviewed_s
        self._vacancy_reported = False

    @property
    def in_charge(self) -> Candidate | None:
        return next(iter(self._candidates.values()), None)

    def hear(self, name: str, status: Status) -> None:
        key, now_s = (name, status.boot_id), time.monotonic()
        known = self._candidates.get(key)
        if status.state == "offline":
            if known and status.run_id:  # its own goodbye: a will is made before it knows the run
                del self._candidates[key]
            elif known:
                known.will_s = known.will_s or now_s
        elif status.role == "regulator" and status.run_id == self._run_id:
            if not known:
                self._admit(name)
            self._candidates[key] = Candidate(name, status, now_s)
        self.review()

    def _admit(self, name: str) -> None:
        if self._allowed and name not in self._allowed:
            raise MalformedMessage(f"{abridged(name)} may not regulate; see --allow-regulator")
        for key, earlier in list(self._candidates.items()):
            if earlier.name == name and earlier.will_s:  # it has been restarted
                del self._candidates[key]
        if len(self._candidates) >= MAX_REGULATORS:
            raise MalformedMessage(f"a line keeps at most {MAX_REGULATORS} regulators")

    def review(self) -> None:
        """Drop the silent, and announce who is in charge if that has changed."""
        now_s = time.monotonic()
        line_was_deaf = not self._link.connected or now_s - self._reviewed_s > HEARTBEAT_S
        self._reviewed_s = now_s
        for key, candidate in list(self._candidates.items()):
            if line_was_deaf:
                candidate.heard_s = now_s
            elif now_s > candidate.deadline_s:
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
