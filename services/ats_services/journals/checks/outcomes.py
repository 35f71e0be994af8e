"""Each accepted command gets exactly one outcome.

Replies have no seq. On the wire one may come twice, and rightly so when its command is repeated,
or come before an earlier one. So there, only replies that differ count, and in any order.
"""

from ats_protocol.commands import MAX_ECHOED_ID_LENGTH, Reply
from ats_protocol.message import abridged
from ats_services.recent import Recent
from ats_services.verdicts.check import Check, Place

MOST_UNDECIDED = 100_000


class Outcomes:
    def __init__(self, check: Check, *, live: bool, from_start: bool) -> None:
        self._check, self._live = check, live
        self._has_all_acceptances = from_start and not live
        self._heard: Recent[int, None] = Recent()  # hashes of replies
        # By id: how many await an outcome, and where the last was accepted.
        self._undecided: Recent[str, tuple[int, Place]] = Recent(MOST_UNDECIDED)
        self._decided: Recent[str, str] = Recent()
        self._unasked: Recent[str, tuple[str, Place]] = Recent()  # outcomes that came first
        self._unanswered: tuple[str, Place] | None = None
        self._whole = True

    def replies_may_be_lost(self) -> None:
        self._whole, self._unanswered = False, None

    def command(self, command_id: str, place: Place) -> None:
        """In a journal, a command's first reply is there before the next command."""
        self._require_answer()
        self._unanswered = command_id, place

    def reply(self, reply: Reply, place: Place) -> None:
        if self._unanswered and self._unanswered[0] == reply.id:
            self._unanswered = None
        if reply.status == "rejected" or self._is_repeat(reply):
            return
        if reply.status == "accepted":
            self._accept(reply.id[:MAX_ECHOED_ID_LENGTH], place)
        else:
            self._decide(reply.id[:MAX_ECHOED_ID_LENGTH], reply.status, place)

    def require_outcomes(self, *, accepted_before_ms: int) -> None:
        """For a run so long that its end cannot be waited for."""
        for command_id, (_, place) in list(self._undecided.items()):
            if place.time_ms is not None and place.time_ms < accepted_before_ms:
                self._fail_for_no_outcome(command_id, place)
                del self._undecided[command_id]

    def finish(self, *, run_ended: bool) -> None:
        if self._whole and self._has_all_acceptances:
            for command_id, (status, place) in self._unasked.items():
                self._check.fail(place, f"{abridged(command_id)} was {status}, but never accepted")
        if run_ended:
            self._require_answer()
        if self._whole and run_ended:
            for command_id, (_, place) in self._undecided.items():
                self._fail_for_no_outcome(command_id, place)
        elif run_ended and self._undecided:
            self._check.why_skipped = "messages were lost, and some outcomes may be among them"

    def _fail_for_no_outcome(self, command_id: str, place: Place) -> None:
        self._check.fail(place, f"{abridged(command_id)} was accepted, and got no outcome")

    def _require_answer(self) -> None:
        if self._unanswered:
            command_id, place = self._unanswered
            self._check.fail(place, f"{abridged(command_id)} got no reply")

    def _is_repeat(self, reply: Reply) -> bool:
        if not self._live:
            return False
        repeat = hash(reply) in self._heard
        self._heard[hash(reply)] = None
        return repeat

    def _accept(self, command_id: str, place: Place) -> None:
        """An id that the line has forgotten counts as new, so several may wait under one id."""
        self._check.examined += 1
        if self._live and command_id in self._unasked:
            del self._unasked[command_id]
        else:
            waiting, _ = self._undecided.get(command_id, (0, place))
            self._undecided[command_id] = waiting + 1, place

    def _decide(self, command_id: str, status: str, place: Place) -> None:
        if command_id in self._undecided:
            waiting, accepted_at = self._undecided.pop(command_id)
            if waiting > 1:
                self._undecided[command_id] = waiting - 1, accepted_at
        elif earlier := self._decided.get(command_id):
            self._check.fail(place, f"{abridged(command_id)} was {earlier}, and then {status}")
        else:
            self._unasked[command_id] = status, place
        self._decided[command_id] = status
