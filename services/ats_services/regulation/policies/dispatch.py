"""Incident management: the predictive policy, which also acts when track is closed.

While a closure lasts it holds trains back at platforms, and every few minutes forecasts the
passengers' time under each option and follows the best. A train is told to turn only as it nears
the place, so that little is lost if the end moves. Afterwards it hands back the track, and reforms
the timetable once that costs the passengers nothing.

It takes the state of the line from events, never from what it has ordered. So it notices a refusal,
and in advisory mode it carries on from whatever the operator has accepted.
"""

from collections.abc import Iterator, Mapping
from math import inf

from ats_protocol.advice import Option
from ats_protocol.commands import (
    HoldBack,
    KnownCommand,
    Lift,
    RestoreTimetable,
    ShortTurn,
    SingleLineWorking,
)
from ats_protocol.events import Departure, Event, RestrictionChanged, TripChanged
from ats_protocol.network import Network
from ats_protocol.plan import Regulation
from ats_services.regulation.dispatching.blockages import (
    Blockage,
    blockage_name,
    find_blockages,
    serves,
)
from ats_services.regulation.dispatching.options import HOLD, Forecast, forecast, name_of, weigh
from ats_services.regulation.dispatching.riders import Counts, Riders
from ats_services.regulation.dispatching.running import Measures, Running, Turn
from ats_services.regulation.dispatching.situation import Situation, turn_name
from ats_services.regulation.policies.policy import Commands, Offer
from ats_services.regulation.policies.predictive import PredictivePolicy
from ats_services.regulation.progress import Progress
from ats_services.regulation.traffic import UNSENT, Traffic

REVIEW_MS = 30_000  # between looks at which trains are to turn
NOTICE_MS = 240_000  # that a train gets of its turn
ANSWER_MS = 20_000  # after which an order that has changed nothing counts as refused
VERY_LATE_MS = 300_000  # a line with no train this late needs no reforming
AFTERMATH_MS = 3 * 3_600_000  # lateness after this is not the closure's
SETTLING_MS = 1_800_000  # after the end, for turned and diverted trains to be back in their places
MOST_OFFERED = 6
REFORMING = ""  # in place of a blockage's name, for when reforming was last weighed


class DispatchPolicy(PredictivePolicy):
    defaults = {**PredictivePolicy.defaults, "replan_s": 300.0, "unknown_end_s": 1800.0}

    def __init__(self, traffic: Traffic, regulation: Regulation) -> None:
        super().__init__(traffic, regulation)
        self._network, self._counts = Network(traffic.plan), Counts()
        self._review_ms: int | None = None
        self._measures: dict[str, Measures] = {}  # by blockage
        self._weighed_ms: dict[str, int] = {}  # when the options for each were last forecast
        self._ordered_ms: dict[str, int] = {}  # turns and single lines that have yet to show
        self._single_lines: list[str] = []  # to lift
        self._closed_ms: int | None = None  # when track was last closed, until all is put back
        self._held_back = False  # on account of this incident
        self._reforming = False
        self._reformed_hours: float | None = None  # the forecast, once reforming is decided on
        self._offered: list[str] | None = None  # the commands last advised
        self._offer: Offer | None = None

    @property
    def SAVED(self) -> list[str]:
        return [name for name in super().SAVED if name != "_network"]

    def on_event(self, event: Event) -> Iterator[KnownCommand]:
        yield from super().on_event(event)
        if isinstance(event, Departure) and event.passengers:
            if visit := self.traffic.visit_of(event):
                platform, usual = visit[0].pattern.calls[visit[1]].platform, self._closed_ms is None
                self._counts.note(platform, event.time_ms, event.passengers, usual=usual)
        elif isinstance(event, RestrictionChanged) and not event.code_kmh:
            self._review_ms = self.traffic.now_ms
            if not event.single_line and event.state != "whole":
                self._weighed_ms.clear()
        elif isinstance(event, TripChanged) and event.definition and self._closed_ms is not None:
            self._reforming = True
        self._wake_for_review()

    def on_time(self, now_ms: int) -> Commands:
        if self._review_ms is not None and self._review_ms <= now_ms:
            self._review_ms = now_ms + REVIEW_MS
            yield from self._review(now_ms)
        yield from super().on_time(now_ms)
        self._wake_for_review()

    def on_restored(self) -> None:
        super().on_restored()
        works = self.traffic.works
        self._held_back |= works.holding_back and bool(works.closed)
        self._review_ms = self.traffic.now_ms
        self._weighed_ms.clear()
        self._wake_for_review()

    def take_offer(self) -> Offer | None:
        offer, self._offer = self._offer, None
        return offer

    def _may_be_before_a_gap(self, train: Progress) -> bool:
        """Turned or diverted trains fill the gap that the running order shows."""
        is_filled = self._reforming or any(each != HOLD for each in self._measures.values())
        return not is_filled and super()._may_be_before_a_gap(train)

    def _wake_for_review(self) -> None:
        if self._review_ms is not None:
            self.wake_ms = min(self._review_ms, self.wake_ms or self._review_ms)

    def _review(self, now_ms: int) -> Commands:
        closed = self.traffic.works.in_force(now_ms)
        if not closed and self._closed_ms is None:
            self._review_ms = None
            return []
        guess_ms = round(1000 * self.settings["unknown_end_s"])
        blockages = find_blockages(self._network, list(closed.values()), now_ms, guess_ms)
        needed = [
            key
            for key, each in closed.items()
            if each.single_line and any(serves(self._network, each, b) for b in blockages)
        ]
        self._single_lines = [key for key in closed if key in needed or key in self._single_lines]
        lifts = [
            Lift(id=UNSENT, target=key, reason="the track beside it is no longer the only one")
            for key in self._single_lines
            if key not in needed
        ]
        refused = [key for key, ms in self._ordered_ms.items() if now_ms - ms >= ANSWER_MS]
        if blockages:
            self._closed_ms, self._reformed_hours = now_ms, None
            situation = Situation(self.traffic, self._network, blockages, refused)
            return self._manage(situation, lifts)
        return self._recover(now_ms, lifts)

    def _manage(self, situation: Situation, lifts: list[Lift]) -> Commands:
        now_ms, blockages = situation.now_ms, situation.blockages
        measures = {each: self._present_measures(each) for each in blockages}
        reform_ms = now_ms if self._reforming else None
        due = [each for each in blockages if self._is_due_to_weigh(each.name)]
        if self.regulation.advisory and not due:
            due = blockages if self._is_offer_stale(situation, measures, reform_ms) else []
        if due:  # one at a time, so that a decision is quick. The others wait for the next review
            blockage = min(due, key=lambda each: self._weighed_ms.get(each.name, -inf))
            riders = Riders(situation, self._counts)
            may_single = blockage.single_since_ms is not None or not self._was_refused(blockage)
            options = weigh(
                situation, riders, measures, blockage, reform_ms=reform_ms, may_single=may_single
            )
            measures[blockage] = options[0].measures[blockage]
            self._weighed_ms[blockage.name] = now_ms
            self._report(situation, blockage, options, lifts)
        self._measures = {each.name: chosen for each, chosen in measures.items()}
        if self.regulation.advisory:
            self._held_back = True
            return []
        commands = self._commands(situation, measures, self._turns(situation, measures, reform_ms))
        for command in commands:
            self._note_ordered(command)
        return [*lifts, *commands]

    def _is_due_to_weigh(self, name: str) -> bool:
        since_ms = self.traffic.now_ms - self._weighed_ms.get(name, -inf)
        return since_ms >= 1000 * self.settings["replan_s"]

    def _present_measures(self, blockage: Blockage) -> Measures:
        """A single line that was refused, or cannot be had any more, calls for a new choice."""
        measures = self._measures.get(blockage.name, HOLD)
        if blockage.single_since_ms is not None:
            self._ordered_ms.pop(blockage.name, None)
            if blockage.single_line and not measures.single_line:  # an operator began it
                self._weighed_ms.pop(blockage.name, None)
        if measures.single_line and (not blockage.single_line or self._was_refused(blockage)):
            self._weighed_ms.pop(blockage.name, None)
            return HOLD
        return measures

    def _was_refused(self, blockage: Blockage) -> bool:
        now_ms = self.traffic.now_ms
        return now_ms - self._ordered_ms.get(blockage.name, now_ms) >= ANSWER_MS

    def _turns(
        self, situation: Situation, measures: Mapping[Blockage, Measures], reform_ms: int | None
    ) -> list[Turn]:
        if not any(each.turn_at for each in measures.values()):
            return []
        return Running(situation, measures, reform_ms, situation.now_ms + 2 * NOTICE_MS).turns

    def _commands(
        self, situation: Situation, measures: Mapping[Blockage, Measures], turns: list[Turn]
    ) -> list[KnownCommand]:
        """What is left to order of those measures, for now. The front train turns first."""
        commands: list[KnownCommand] = []
        if not self.traffic.works.holding_back and (
            self.regulation.advisory or not self._held_back
        ):
            commands.append(HoldBack(id=UNSENT, enabled=True, reason="track is closed"))
        for blockage, each in measures.items():
            is_new = blockage.single_since_ms is None and blockage.name not in self._ordered_ms
            if each.single_line and is_new:
                directions = self._network.topology.directions
                command = SingleLineWorking(
                    id=UNSENT,
                    from_station=blockage.gaps[0].low,
                    to_station=blockage.gaps[-1].high,
                    direction=next(way for way in directions if way not in blockage.ends_ms),
                    reason="the other track is closed",
                )
                commands.append(command)
        under_way = {each.trip.id for each in situation.under_way}
        notice_ms = NOTICE_MS * (2 if self.regulation.advisory else 1)
        return commands + [
            ShortTurn(id=UNSENT, train=train, station=station, reason="the line ahead is closed")
            for arrival_ms, train, trip, station in sorted(turns, key=lambda each: each[:2])
            if trip in under_way
            and arrival_ms <= situation.now_ms + notice_ms
            and turn_name(trip, station) not in self._ordered_ms
        ]

    def _note_ordered(self, command: KnownCommand) -> None:
        now_ms = self.traffic.now_ms
        if isinstance(command, HoldBack):
            self._held_back = True
        elif isinstance(command, SingleLineWorking):
            self._ordered_ms[blockage_name(command.from_station, command.to_station)] = now_ms
        elif isinstance(command, ShortTurn) and (train := self.traffic.working.get(command.train)):
            self._ordered_ms[turn_name(train.trip.id, command.station)] = now_ms

    def _is_offer_stale(
        self, situation: Situation, measures: Mapping[Blockage, Measures], reform_ms: int | None
    ) -> bool:
        turns = self._turns(situation, measures, reform_ms)
        return _gist(self._commands(situation, measures, turns)) != self._offered

    def _report(
        self, situation: Situation, blockage: Blockage, options: list[Forecast], lifts: list[Lift]
    ) -> None:
        hours = {
            name_of(o.measures[blockage]): round(o.outcome.passenger_hours, 1) for o in options
        }
        self.decisions.append(
            {"closure": blockage.name, "chosen": next(iter(hours)), "passenger_hours": {**hours}}
        )
        if not self.regulation.advisory:
            return
        holding = next(each for each in options if each.measures[blockage] == HOLD)
        shown = options[:MOST_OFFERED]
        shown = shown if holding in shown else [*shown[:-1], holding]
        offered = [
            Option(
                name=name_of(each.measures[blockage])[:200],
                passenger_hours=round(each.outcome.passenger_hours, 1),
                commands=[*lifts, *self._commands(situation, each.measures, each.turns)],
            )
            for each in shown
        ]
        self._offered = _gist(offered[0].commands[len(lifts) :])
        minutes = round((blockage.last_end_ms - situation.now_ms) / 60_000)
        end = (
            f"for {minutes} min more" if blockage.end_is_known else f"for {minutes} min, at a guess"
        )
        track = "Both tracks are" if len(blockage.ends_ms) > 1 else "One track is"
        between = f"between {blockage.gaps[0].low} and {blockage.gaps[-1].high}"
        self._offer = Offer(f"{track} closed {between}, {end}", offered)

    def _recover(self, now_ms: int, lifts: list[Lift]) -> Commands:
        """Once all the track is open."""
        traffic, commands = self.traffic, list[KnownCommand](lifts)
        self._measures.clear()
        self._ordered_ms.clear()
        if self._closed_ms is None:
            return []
        lags_ms = [traffic.order.lag_ms(t, now_ms) for t in traffic.order.members if t.begun]
        is_late = max(lags_ms, default=0) > VERY_LATE_MS
        is_late &= now_ms - self._closed_ms < AFTERMATH_MS
        holding = self._held_back and traffic.works.holding_back
        if holding and not is_late and now_ms - self._closed_ms >= SETTLING_MS:
            commands.append(HoldBack(id=UNSENT, enabled=False, reason="the queue has cleared"))
        is_new = False
        if self._reformed_hours is None and (self._reforming or is_late):
            self._weigh_reforming(now_ms)
            is_new = self._reformed_hours is not None
        if is_new or (self.regulation.advisory and self._reformed_hours is not None and is_late):
            commands.append(RestoreTimetable(id=UNSENT, reason="the track is open again"))
        hours = self._reformed_hours or 0
        if not (is_late or holding or self._single_lines):
            self._closed_ms, self._held_back, self._reforming = None, False, False
        if not self.regulation.advisory:
            return commands
        if (gist := [*_gist(commands), "open"]) != self._offered:
            self._offered = gist
            option = Option(name="Return to normal", passenger_hours=hours, commands=commands)
            self._offer = Offer("The track is open again", [option] if commands else [])
        return []

    def _weigh_reforming(self, now_ms: int) -> None:
        """Late trains may clear the crowds sooner than a punctual timetable would."""
        if not self._is_due_to_weigh(REFORMING):
            return
        self._weighed_ms[REFORMING] = now_ms
        situation = Situation(self.traffic, self._network, [])
        riders = Riders(situation, self._counts)
        reformed = forecast(situation, riders, {}, now_ms).outcome
        left = reformed if self._reforming else forecast(situation, riders, {}, None).outcome
        if reformed.passenger_hours <= left.passenger_hours and reformed.stranded <= left.stranded:
            self._reformed_hours = round(reformed.passenger_hours, 1)


def _gist(commands: list[KnownCommand]) -> list[str]:
    return [each.model_dump_json(exclude_none=True) for each in commands]
