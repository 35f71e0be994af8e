"""Puts one run's events and replies through every check. It does no I/O."""

from ats_protocol.events import Alarm, Event
from ats_protocol.plan import Plan
from ats_services.journals.checks.doors import Doors
from ats_services.journals.checks.motion import OpenDoors, Overspeed
from ats_services.journals.checks.numbering import Numbering
from ats_services.journals.checks.occupation import Occupation
from ats_services.journals.checks.outcomes import Outcomes
from ats_services.journals.checks.twc import TwcOrder
from ats_services.journals.verdict import RunVerdict
from ats_services.verdicts.check import Place


class Verifier:
    def __init__(self, verdict: RunVerdict, plan: Plan, *, live: bool, from_start: bool) -> None:
        self._verdict, self._plan = verdict, plan
        self._numbering = Numbering(verdict.sequence, from_start=from_start)
        self.outcomes = Outcomes(verdict.outcomes, live=live, from_start=from_start)
        self._now_ms: int | None = None
        if plan.moving_block:
            verdict.shared_block.why_skipped = "under moving block, trains may share a block"
        elif plan.detail == "stops":
            verdict.shared_block.why_skipped = "it needs a run with --detail signalling"
        if plan.detail != "telemetry":
            verdict.overspeed.why_skipped = "it needs a run with --detail telemetry"
        self._hears_every_stop = not (live and plan.omits_events)
        if not self._hears_every_stop:
            of_stops = (verdict.doors, verdict.twc, verdict.moved_with_doors_open)
            for check in (*of_stops, verdict.shared_platform, verdict.shared_block):
                check.why_skipped = "this line leaves events unreported; verify its journal"
        self._forget_the_trains()

    def event(self, event: Event, place: Place) -> None:
        """Events come in order of seq, with the wire's repeats taken out."""
        verdict = self._verdict
        verdict.input.examined += 1
        if event.is_reported and self._numbering.repeats(event, place):
            return
        if event.is_reported and not self._numbering.follows(event, place):
            self._forget_the_trains()
        self.time_is(event.time_ms, place)
        verdict.safety_alarms.examined += 1
        if isinstance(event, Alarm) and event.kind == "safety_violation":
            verdict.safety_alarms.fail(place, f"{event.train} broke {event.rule}: {event.text}")
        if self._hears_every_stop:
            for rule in (self._doors, self._twc, self._occupation, self._open_doors):
                rule.hear(event, place)
        self._overspeed.hear(event, place)

    def rejoin(self) -> None:
        """What is missing before the next event is no loss."""
        self._numbering = Numbering(self._verdict.sequence, from_start=False)
        self._forget_the_trains()

    def time_is(self, time_ms: int, place: Place) -> None:
        self._verdict.time_order.examined += 1
        if self._now_ms is not None and time_ms < self._now_ms:
            self._verdict.time_order.fail(place, f"time goes back from {self._now_ms} ms")
        if time_ms != self._now_ms:
            self._now_ms = time_ms
            self._occupation.instant_over()
            self._overspeed.time_is(time_ms)

    def finish(self, *, run_ended: bool, completed: bool = False) -> None:
        """Unless the run has ended, what is unfinished may only be yet to come."""
        self.outcomes.finish(run_ended=run_ended)
        if run_ended:
            self._occupation.instant_over()
        if completed:
            self._doors.run_completed()

    def _forget_the_trains(self) -> None:
        """What was lost may have been anything, so nothing that was known still is."""
        verdict, plan = self._verdict, self._plan
        blocks = None if plan.moving_block else verdict.shared_block
        self._doors = Doors(verdict.doors)
        self._twc = TwcOrder(verdict.twc, all_published=plan.detail != "stops")
        self._occupation = Occupation(verdict.shared_platform, blocks, plan)
        self._open_doors = OpenDoors(verdict.moved_with_doors_open)
        self._overspeed = Overspeed(verdict.overspeed)
