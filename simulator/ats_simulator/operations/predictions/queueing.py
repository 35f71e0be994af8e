"""What keeps a train waiting in a forecast: the trains ahead of it, and restrictions.

A wait is a generator of the times at which to look again, since the train ahead may itself be kept.
"""

from collections import defaultdict
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from ats_simulator.engine.units import NEVER_MS, to_ms
from ats_simulator.operations.line_model import LineModel
from ats_simulator.operations.operation import Operation
from ats_simulator.operations.precedence import DUE_WITHIN_MS
from ats_simulator.operations.predictions.legs import Legs, Step
from ats_simulator.signalling.restrictions import CLOSED, Restriction
from ats_simulator.track.graph import Block
from ats_simulator.trains.network import Berth

MINUTE_MS = 60_000
GUESSED_MS = 5 * MINUTE_MS  # how much longer something lasts that has no end in sight
OUT_OF_TURN_MS = 60_000  # trains that are planned closer than this may come in either order
MOMENT_MS = 100
MOST_LOOKS = 200  # in one wait, or trains round a full circle would wait for ever

Moves = Generator[int, None, None]


class Until(NamedTuple):
    time_ms: int
    is_known: bool = True


NO_WAIT = Until(-NEVER_MS)


@dataclass(slots=True, eq=False)
class Runner:
    """A train, as far as the forecast has taken it."""

    name: str
    number: int = 0  # in the kernel, if it is on the line
    time_ms: int = -NEVER_MS
    late_ms: int = 0  # at its last departure
    shift_ms: int = 0
    is_known: bool = True
    stands: bool = False  # between platforms, now
    passage: "Stay | None" = None  # through its last gap
    on_single_line: "Stay | None" = None

    def wait_until(self, until: Until) -> None:
        if until.time_ms > self.time_ms:
            self.time_ms, self.is_known = until.time_ms, self.is_known and until.is_known


@dataclass(slots=True, eq=False)
class Stay:
    """A train's time in a gap or at a platform."""

    runner: Runner
    planned_end_ms: int = 0  # at a platform
    overtakes_ms: int = 0  # when it is due to pass the loop at the gap's end
    ended: Until | None = None
    before: "Stay | None" = None  # in the same gap
    is_kept: bool = False  # there, so that a queue may form behind it
    is_at_closure: bool = False
    asked_ms: int | None = None  # while it only waits for single line

    def end(self, after_ms: int = 0) -> Until:
        """The soonest that it could be, while the train is still there."""
        time_ms, is_known = self.ended or (self.runner.time_ms, self.runner.is_known)
        return Until(time_ms + after_ms, is_known)

    def finish(self) -> None:
        self.ended = self.end()


class Queueing:
    def __init__(self, model: LineModel, operation: Operation, legs: Legs, now_ms: int) -> None:
        self._codes, self._legs = model.network.codes, legs
        self._overtake_ms = to_ms(model.scenario.signalling.overtake_wait_s)
        self._junction_ms = to_ms(model.scenario.signalling.junction_wait_s)
        self.unknown_end = Until((now_ms // MINUTE_MS + 1) * MINUTE_MS + GUESSED_MS, is_known=False)
        self._holding_back = operation.holding_back.enabled
        self._restricted: dict[Block, list[Restriction]] = defaultdict(list)
        for each in operation.restrictions.in_force.values():
            for block in () if each.is_single_line else each.extent.blocks:
                self._restricted[block].append(each)
        self._at_platform: dict[Block, Stay] = {}  # the last
        self._in_gap: dict[object, Stay] = {}
        self._overtaking: dict[object, Stay] = {}  # an express, by the loop that it is nearing
        in_force = operation.restrictions.in_force.values()
        self._workings = [each for each in in_force if each.is_single_line]
        self._on_single_line: dict[tuple[object, int], list[Stay]] = defaultdict(list)

    def enter_gap(self, runner: Runner, step: Step, overtakes_ms: int | None) -> None:
        before = self._in_gap.get(step.gap)
        is_kept = runner.stands or bool(before and before.is_kept and not before.ended)
        runner.passage = Stay(runner, 0, overtakes_ms or 0, before=before, is_kept=is_kept)
        self._in_gap[step.gap] = runner.passage
        if overtakes_ms is not None:
            self._overtaking[step.end.site, step.end.direction] = runner.passage

    def enter_single_line(self, runner: Runner, step: Step) -> None:
        if not runner.on_single_line and (line := self._single_line(runner, step)):
            runner.on_single_line = Stay(runner)
            self._on_single_line[line, step.end.path.way].append(runner.on_single_line)

    def leave_single_line(self, runner: Runner) -> None:
        if runner.on_single_line:
            runner.on_single_line.finish()
            runner.on_single_line = None

    def is_crossing_place(self, berth: Berth) -> bool:
        between = (each.extent.stations[1:-1] for each in self._workings)
        return berth.block.kind != "single" and not any(berth.station.id in ids for ids in between)

    def cross_gap(self, runner: Runner, step: Step, from_m: float, pace: float) -> None:
        """At so many milliseconds a metre, where nothing restricts it."""
        for section in step.sections if self._restricted else ():
            if section.end_m <= from_m or section.block not in self._restricted:
                continue
            start_m = max(section.start_m, from_m)
            runner.time_ms += round(pace * (start_m - from_m))
            from_m, slowest = start_m, 1000 / step.top_mps
            for each in self._binding(runner, section.block):
                end = self._end_of(each)
                if each.code == CLOSED and end.time_ms > runner.time_ms:
                    runner.wait_until(
                        end._replace(time_ms=end.time_ms + self._legs.restart_ms(step))
                    )
                    assert runner.passage
                    runner.passage.is_kept = runner.passage.is_at_closure = True
                elif each.code != CLOSED and each.ends_ms > runner.time_ms:
                    slowest = max(slowest, 1000 / self._codes[each.code].limit_mps)
            runner.time_ms += round((slowest - 1000 / step.top_mps) * (section.end_m - start_m))
        runner.time_ms += round(pace * max(step.end.stop_m - from_m, 0))

    def wait_to_arrive(self, runner: Runner, berth: Berth, planned_ms: int) -> Moves:
        for time_ms in _wait(runner, partial(self._platform_free, runner, berth, planned_ms)):
            if runner.passage:
                runner.passage.is_kept = True
            yield time_ms
        if runner.passage and not runner.passage.ended:
            runner.passage.finish()
        if runner.on_single_line and self.is_crossing_place(berth):
            self.leave_single_line(runner)

    def take_platform(self, runner: Runner, berth: Berth, planned_departure_ms: int) -> Stay:
        self._at_platform[berth.block] = stay = Stay(runner, planned_departure_ms)
        return stay

    def foul_platform(self, runner: Runner, step: Step, run_ms: int) -> None:
        """A train that stands just beyond a platform keeps others out until it moves."""
        stay = runner.passage
        assert stay
        if stay.is_at_closure:
            stay = Stay(runner, ended=stay.end(-run_ms))
        self._at_platform.setdefault(step.start.block, stay)

    def wait_to_leave(self, runner: Runner, berth: Berth, step: Step) -> Moves:
        if berth.block.kind == "loop":
            latest_ms = runner.time_ms + self._overtake_ms
            yield from _wait(runner, partial(self._overtaken, runner, berth, latest_ms))
        yield from _wait(runner, partial(self._room_beyond, runner, step))
        yield from self.wait_for_single_line(runner, step)

    def wait_for_single_line(self, runner: Runner, step: Step) -> Moves:
        """Trains follow each other on to it, until one has waited long at the other end."""
        if not runner.on_single_line and (line := self._single_line(runner, step)):
            way = step.end.path.way
            runner.on_single_line = own = Stay(runner, asked_ms=runner.time_ms)
            self._on_single_line[line, way].append(own)
            yield runner.time_ms
            against, since_ms = self._on_single_line[line, -way], runner.time_ms - self._junction_ms
            yield from _wait(runner, partial(_all_out, against, since_ms))
            own.asked_ms = None

    def reopening(self, runner: Runner, block: Block) -> Until:
        closures = (each for each in self._binding(runner, block) if each.code == CLOSED)
        return max(map(self._end_of, closures), default=NO_WAIT)

    def _single_line(self, runner: Runner, step: Step) -> object:
        ends = {step.start.station.id, step.end.station.id}
        for each in self._workings:
            if each.ends_ms > runner.time_ms and ends.issubset(each.extent.stations):
                return each
        return step.single

    def _binding(self, runner: Runner, block: Block) -> list[Restriction]:
        on_it = self._restricted.get(block, ())
        return [each for each in on_it if block not in each.excused.get(runner.number, ())]

    def _end_of(self, restriction: Restriction) -> Until:
        return Until(restriction.ends_ms) if restriction.ends_ms < NEVER_MS else self.unknown_end

    def _platform_free(self, runner: Runner, berth: Berth, planned_ms: int) -> Until:
        """Trains may follow as closely as the timetable has them, whatever the rough rule says."""
        passage, last = runner.passage, self._at_platform.get(berth.block)
        if passage and not passage.ended and passage.before and not passage.before.ended:
            return passage.before.end(MOMENT_MS)
        if last is None or last.runner is runner:
            return NO_WAIT
        apart_ms, planned_apart_ms = (
            self._legs.reoccupation_ms(berth),
            planned_ms - last.planned_end_ms,
        )
        if last.planned_end_ms and planned_apart_ms > -OUT_OF_TURN_MS:
            apart_ms = min(apart_ms, planned_apart_ms)
        return last.end(apart_ms)

    def _room_beyond(self, runner: Runner, step: Step) -> Until:
        """Trains queue in a gap as far as the next platform, or a closure."""
        until, end_m = NO_WAIT, step.sections[-1].start_m
        for section in step.sections if self._restricted else ():
            until = self.reopening(runner, section.block)
            if until.time_ms > runner.time_ms:
                end_m = section.start_m
                if self._holding_back or end_m < step.clear_m:
                    return until
                break
        ahead = self._in_gap.get(step.gap)
        if self._holding_back:
            stays = (ahead, self._at_platform.get(step.end.block))
            ends = (each.end(MOMENT_MS) for each in stays if each and not each.ended)
            return max(ends, default=NO_WAIT)
        if not (ahead and ahead.is_kept):
            return NO_WAIT
        for _ in range(int((end_m - step.clear_m) / step.spacing_m)):
            ahead = ahead.before if ahead and not ahead.ended else None
        return ahead.end(MOMENT_MS) if ahead and not ahead.ended else NO_WAIT

    def _overtaken(self, runner: Runner, berth: Berth, latest_ms: int) -> Until:
        """In a loop, a train waits a while for an express that is due and next behind it."""
        express = self._overtaking.get((berth.site, berth.direction))
        if not express or express.runner is runner or express.runner.passage is not express:
            return NO_WAIT
        is_next = not express.before or express.before.ended
        is_due = express.overtakes_ms <= runner.time_ms + DUE_WITHIN_MS
        gone = Until(express.runner.time_ms + MOMENT_MS, express.runner.is_known)
        return gone if is_next and is_due and gone.time_ms <= latest_ms else NO_WAIT


def _all_out(stays: list[Stay], asked_by_ms: int) -> Until:
    first = (each for each in stays if each.asked_ms is None or each.asked_ms < asked_by_ms)
    return max((each.end(MOMENT_MS) for each in first if not each.ended), default=NO_WAIT)


def _wait(runner: Runner, needed: Callable[[], Until]) -> Moves:
    for _ in range(MOST_LOOKS):
        if (until := needed()).time_ms <= runner.time_ms:
            return
        runner.wait_until(until)
        yield runner.time_ms
