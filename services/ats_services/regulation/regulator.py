"""A policy at work on one run. The same object serves every clock."""

import traceback
from collections.abc import Iterable, Iterator

from pydantic import JsonValue

from ats_protocol.advice import Advice
from ats_protocol.commands import AdjustDwell, Command, KnownCommand, SetRunning, VisitCommand
from ats_protocol.events import Event, RegulationSwitched, TripAdded, TripChanged
from ats_protocol.message import MalformedMessage, abridged
from ats_protocol.plan import Pattern, Plan, Regulation
from ats_protocol.snapshot import Snapshot
from ats_protocol.timekeeping import Timekeeping
from ats_services.errors import RunFailed
from ats_services.regulation import quiet
from ats_services.regulation.policies.policy import Commands, Decision, Offer
from ats_services.regulation.progress import Progress
from ats_services.regulation.settings import policy_class
from ats_services.regulation.tracking import MOST_UNPLACED
from ats_services.regulation.traffic import Traffic

PARTICIPANT = "regulator"

_NamesPattern = TripAdded | TripChanged


class Regulator:
    def __init__(self, plan: Plan, regulation: Regulation, name: str = PARTICIPANT) -> None:
        self.plan, self.advisory = plan, regulation.advisory
        self._name, self._policy_name = name, regulation.policy
        self._traffic = Traffic(plan)
        self._policy = policy_class(regulation.policy)(self._traffic, regulation)
        self.event_types = self._policy.event_types
        self._seq = self._sent_since = 0
        self._enabled, self._standing_back = True, False
        self._offer: Offer | None = None
        self._quiet_spell: Timekeeping | None = None

    @property
    def quiet_within_ms(self) -> int | None:
        """If set, it has no command until a step strays further from the timetable, or it wakes."""
        return self._quiet_spell.within_ms if self._quiet_spell else None

    @property
    def wake_ms(self) -> int | None:
        return self._policy.wake_ms

    @property
    def why_idle(self) -> str | None:
        """Why it holds no train just now, on the whole line or on a part."""
        if not self._enabled:
            return "an operator has switched regulation off"
        if not self.event_types:
            return f"its policy is {self._policy_name}"
        reasons = self._traffic.incidents.reasons() if self._policy.stands_back else []
        return f"it stands back from holding, since {'; '.join(reasons)}" if reasons else None

    @property
    def problem(self) -> str | None:
        """Why it can make nothing of the events."""
        if len(unplaced := self._traffic.unplaced) < MOST_UNPLACED:
            return None
        return f"the last {MOST_UNPLACED} stops fit no pattern of the plan, such as {unplaced[-1]}"

    def hear(self, now_ms: int, events: Iterable[Event] = ()) -> list[KnownCommand]:
        """Take the events of one instant, and return the commands that follow from them."""
        wanted = []
        for event in events:
            if event.type in self.event_types:
                wanted.append(event)
                if isinstance(event, _NamesPattern):
                    self._learn_pattern(event)
        try:
            commands = self._consult(now_ms, wanted)
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            raise RunFailed(
                f"the regulator {self._policy_name} failed at {now_ms} ms: {type(error).__name__}: "
                f"{error} ({where.filename}, line {where.lineno})"
            ) from error
        if self.advisory and commands:
            fields = {"type", "train", "station", "extra_ms", "run_ms", "mode", "reason"}
            advice: JsonValue = [c.model_dump(include=fields, exclude_none=True) for c in commands]
            self._policy.decisions.append({"advice": advice})
        return commands

    def advice(self, now_ms: int, commands: list[KnownCommand]) -> Advice | None:
        """Those commands as advice, with any options that the policy has newly offered."""
        offer, self._offer = self._offer, None
        if not commands and offer is None:
            return None
        offered = offer._asdict() if offer else {}
        return Advice(run_id=self.plan.run_id, time_ms=now_ms, commands=commands, **offered)

    def _learn_pattern(self, event: _NamesPattern) -> None:
        if event.definition:
            self._define(event.definition)
        if isinstance(event, TripAdded) and event.pattern not in self._traffic.schedule.streams:
            raise MalformedMessage(f"the plan has no pattern {event.pattern}")

    def _define(self, pattern: Pattern) -> None:
        for call in pattern.calls:
            if call.platform not in self._traffic.platforms:
                raise MalformedMessage(f"pattern {pattern.id} has unknown platform {call.platform}")
        self._traffic.schedule.define(pattern)

    def _consult(self, now_ms: int, events: list[Event]) -> list[KnownCommand]:
        policy, traffic, before_ms = self._policy, self._traffic, self._traffic.now_ms
        traffic.advance_to(before_ms if self._seq and now_ms < before_ms else now_ms)
        news = []
        for event in events:  # all first, so that no command is for a train that has just left
            late = event.seq <= self._seq
            if not late:
                self._seq, self._sent_since = event.seq, 0
            if traffic.observe(event, late=late):
                news.append(event)
        traffic.review()
        if self._standing_back != bool(traffic.incidents.by_part) and policy.stands_back:
            self._standing_back = not self._standing_back
            policy.decisions.append({"stands_back": "; ".join(traffic.incidents.reasons()) or None})
        is_woken = policy.wake_ms is not None and policy.wake_ms <= traffic.now_ms
        if self._quiet_spell and not is_woken and self._quiet_spell.is_kept(now_ms, events):
            return []
        self._quiet_spell = None
        commands = self._ask_policy(news)
        if not commands and before_ms // quiet.LOOK_EVERY_MS < now_ms // quiet.LOOK_EVERY_MS:
            within_ms = quiet.tolerance_ms(policy)
            if within_ms is not None and quiet.is_to_timetable(traffic, within_ms):
                self._quiet_spell = quiet.spell_from_now(traffic, within_ms)
        return commands

    def _ask_policy(self, news: list[Event]) -> list[KnownCommand]:
        policy, traffic, commands = self._policy, self._traffic, list[KnownCommand]()
        for event in news:
            if isinstance(event, RegulationSwitched):
                self._switch(enabled=event.enabled)
        if not self._enabled:
            policy.wake_ms = None
            return []
        for event in news:
            commands += self._send(policy.on_event(event))
        if policy.wake_ms is not None and policy.wake_ms <= traffic.now_ms:
            policy.wake_ms = None
            commands += self._send(policy.on_time(traffic.now_ms))
        if offer := policy.take_offer():
            options = [
                each.model_copy(update={"commands": list(self._send(each.commands))})
                for each in offer.options
            ]
            self._offer = Offer(offer.summary, options)
        return commands

    def _switch(self, *, enabled: bool) -> None:
        """Either way, the line drops the commands that had not reached a train."""
        self._enabled = enabled
        for train in self._traffic.in_service():
            train.adjustments = {
                n: a for n, a in train.adjustments.items() if train.berthed and n == train.index
            }
        self._policy.on_restored()

    def restore(self, snapshot: Snapshot) -> None:
        for pattern in snapshot.patterns:
            self._define(pattern)
        for added in snapshot.added_trips:
            self._traffic.schedule.add(added)
        for changed in snapshot.changed_trips:
            self._traffic.schedule.change(changed.id, changed.train, changed.pattern)
        for trip in snapshot.replanned_trips:
            self._traffic.schedule.remove(trip)
        self._enabled = snapshot.regulation_enabled
        self._traffic.restore(snapshot)
        self._seq, self._quiet_spell = snapshot.seq, None
        self._policy.on_restored()

    def memory(self) -> str | None:
        """Its whole state as text, unless its policy holds something that cannot be saved."""
        from ats_protocol.saved_state import UnusableState
        from ats_services.regulation.memory import Counters, write_memory

        own = Counters(
            seq=self._seq,
            sent_since=self._sent_since,
            enabled=self._enabled,
            standing_back=self._standing_back,
            quiet_within_ms=self.quiet_within_ms,
        )
        try:
            return write_memory(self._policy_name, own, self._traffic, self._policy)
        except UnusableState:
            return None

    def recall(self, memory: str) -> None:
        """On a regulator that has heard nothing yet."""
        from ats_services.regulation.memory import read_memory

        own = read_memory(memory, self._policy_name, self._traffic, self._policy)
        self._seq, self._sent_since = own.seq, own.sent_since
        self._enabled, self._standing_back = own.enabled, own.standing_back
        if own.quiet_within_ms is not None:
            self._quiet_spell = quiet.spell_from_now(self._traffic, own.quiet_within_ms)

    def take_decisions(self) -> list[Decision]:
        decisions, self._policy.decisions = self._policy.decisions, []
        return decisions

    def _send(self, commands: Commands | KnownCommand | None) -> Iterator[KnownCommand]:
        """Ids come from the event that caused them, so a restarted regulator reuses none."""
        for command in [commands] if isinstance(commands, Command) else commands or ():
            if not isinstance(command, Command):
                raise TypeError(f"it gave {abridged(command)}, which is not a command")
            most_ms = self._traffic.max_hold_ms
            if (
                isinstance(command, AdjustDwell)
                and most_ms is not None
                and command.extra_ms > most_ms
            ):
                command = command.model_copy(update={"extra_ms": most_ms})
            if isinstance(command, VisitCommand) and command.trip and command.stop_sequence:
                train = self._traffic.progress(command.trip)
                index = command.stop_sequence - 1 - train.renumbered
                if train.operator_ms is not None and index == train.index:
                    continue
                self._remember(train, index, command)
            self._sent_since += 1
            marks = {
                "id": f"{self._name[:32]}-{self._seq}-{self._sent_since}",
                "run_id": self.plan.run_id,
            }
            automatic = {"automatic": True} if isinstance(command, VisitCommand) else {}
            yield command.model_copy(update=marks | automatic)

    def _remember(self, train: Progress, index: int, command: VisitCommand) -> None:
        if isinstance(command, AdjustDwell):
            train.adjustments[index] = command
        elif self.advisory:
            return
        elif isinstance(command, SetRunning) and command.run_ms and index == train.index:
            leg = self._traffic.leg_after(train)
            train.gain_ms = leg and leg.planned_ms - command.run_ms
