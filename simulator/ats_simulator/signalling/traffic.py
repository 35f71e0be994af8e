"""Which trains are in which stretch, and whether one may move on without locking up the line.

A train counts as being in a stretch from the moment that its route into it is set. Trains leave a
stretch in order. One may enter only if all those in it go its way and there is room to stand clear
of the points, so its route reaches on through any stretch that is too short for that.

Those rules alone would let two trains each wait for the other's place. So a move is allowed only if
the trains can still all get *clear* afterwards: to the end of their plans, or into a stretch that
is not full and that no train will use the other way. From there they can go on one at a time. This
is the banker's algorithm, with a search for the order of moves.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from ats_simulator.track.stretches import Stretch

MAX_DEAD_ENDS = 60  # that one search goes back from, before it gives up


class Outlook(IntEnum):
    LOCKED_UP = 0
    UNKNOWN = 1
    SAFE = 2


@dataclass
class _Choice:
    """A state of the search, with the moves from it that are still to try."""

    made: int  # how many moves led to it
    moves: list[tuple[int, int]]
    to_blame: set[int]  # the trains that were stuck at the dead ends beyond it


class Stay(NamedTuple):
    """A train's time in one stretch."""

    stretch: Stretch
    way: int
    way_out: int
    reverses: bool = False


class Traffic:
    def __init__(self) -> None:
        self.queues: dict[Stretch, list[int]] = defaultdict(list)  # the trains, by chainage
        self._plans: dict[int, Sequence[Stay]] = {}
        self._at: dict[int, int] = {}  # each train's present stay
        self._uses: Counter[tuple[Stretch, int]] = Counter()  # of the stays to come, by way
        self._refused: set[int] = set()  # since anything last changed
        self._outlook: Outlook | None = None

    def plan_of(self, train: int) -> Sequence[Stay]:
        """From its present stay on."""
        return self._plans[train][self._at[train] :]

    def add(self, train: int, plan: Sequence[Stay], place: int) -> None:
        """Put a train into its first stretch, with that many others at a lower chainage."""
        self.queues[plan[0].stretch].insert(place, train)
        self._plans[train], self._at[train] = plan, 0
        self._count(plan, 1)

    def remove(self, train: int) -> int:
        """Return the place that it had in its stretch."""
        plan = self.plan_of(train)
        self._count(plan, -1)
        del self._plans[train], self._at[train]
        place = self.queues[plan[0].stretch].index(train)
        del self.queues[plan[0].stretch][place]
        return place

    def replan(self, train: int, plan: Sequence[Stay]) -> None:
        """The plan begins with the stretch that the train is in."""
        self.add(train, plan, self.remove(train))

    def may_add(self, train: int, plan: Sequence[Stay], place: int) -> bool:
        if not self.admits(plan[0], train):
            return False
        self.add(train, plan, place)
        outlook = self.outlook_of(train)
        self.remove(train)
        return self.is_no_worse(outlook)

    def reach(self, train: int) -> int:
        """How many stretches its next route must cross to leave it somewhere to stand, or 0."""
        if train in self._refused or (to := self._next_stand(train)) is None:
            return 0
        return to - self._at[train]

    def move_on(self, train: int) -> bool:
        """Move a train as far as its reach, if all can still get clear."""
        at, undo = self._at[train], self._move(train, self._at[train] + self.reach(train))
        to, outlook = self._at[train], self.outlook_of(train)
        self._undo(*undo)
        if not self.is_no_worse(outlook):
            self._refused.add(train)
            return False
        self._count(self._plans[train][at:to], -1)
        self._move(train, to)
        return True

    def outlook_of(self, train: int, *, alone: bool = True) -> Outlook | None:
        """With that train where it is. There is none if it waits for others that wait for it.

        If only the train has moved, and not its plan, it is enough that it can get clear alone.
        """
        if alone and self._gets_clear_alone(train):
            return Outlook.SAFE
        return None if train in self._stuck() else self._search()

    def is_no_worse(self, outlook: Outlook | None) -> bool:
        """If no way out can be found even now, as after a command, waiting is no help."""
        if outlook is None or outlook is Outlook.SAFE:
            return outlook is not None
        if self._outlook is None:
            self._outlook = self._search()
        return outlook >= self._outlook

    def _count(self, stays: Sequence[Stay], change: int) -> None:
        self._refused.clear()
        self._outlook = None
        for stretch, way, _, reverses in stays:
            self._uses[stretch, way] += change
            if reverses:
                self._uses[stretch, -way] += change

    def _stay(self, train: int) -> Stay:
        return self._plans[train][self._at[train]]

    def _others(self, stretch: Stretch, train: int) -> list[int]:
        return [other for other in self.queues[stretch] if other != train]

    def admits(self, stay: Stay, train: int) -> bool:
        others = self._others(stay.stretch, train)
        if len(others) >= max(stay.stretch.room[stay.way], 1):
            return False
        return stay.stretch.side_by_side or all(
            (each := self._stay(other)).way == stay.way and not each.reverses for other in others
        )

    def _in_its_way(self, train: int) -> list[int]:
        """Those that keep it in its present stretch."""
        stay = self._stay(train)
        queue = self.queues[stay.stretch]
        if stay.stretch.side_by_side:
            return []
        if stay.reverses:
            return self._others(stay.stretch, train)
        place = queue.index(train)
        return queue[place + 1 :] if stay.way_out > 0 else queue[:place]

    def _stand_after(self, train: int, at: int) -> tuple[int, bool]:
        """The next stay in which it can stand, and True; or one that keeps it out, and False."""
        plan = self._plans[train]
        for to in range(at + 1, len(plan)):
            stay = plan[to]
            if not self.admits(stay, train):
                return to, False
            if stay.stretch.room[stay.way] or stay.reverses or to == len(plan) - 1:
                return to, True
        return len(plan), True  # it leaves the line

    def _next_stand(self, train: int) -> int | None:
        to, is_free = self._stand_after(train, self._at[train])
        return to if is_free and not self._in_its_way(train) else None

    def _is_clear(self, stay: Stay, trains: int) -> bool:
        """Whether a train that is there, among so many, can trap no other."""
        stretch, way = stay.stretch, stay.way
        return stretch.is_road or (
            trains < stretch.room[way]
            and not stretch.side_by_side
            and not self._uses[stretch, -way]
        )

    def _stands_alone(self, train: int) -> Iterator[tuple[int, bool]]:
        """Each stay that it can reach while no other train moves, and whether it is clear there."""
        plan, at = self._plans[train], self._at[train]
        goes_on = not self._in_its_way(train)
        while goes_on:
            at, is_free = self._stand_after(train, at)
            if not is_free:
                return
            if at == len(plan):
                yield at, True
                return
            others = self._others(plan[at].stretch, train)
            yield at, self._is_clear(plan[at], len(others) + 1)
            goes_on = not others or plan[at].stretch.side_by_side

    def _is_clear_now(self, train: int) -> bool:
        stay = self._stay(train)
        return self._is_clear(stay, len(self.queues[stay.stretch]))

    def _gets_clear_alone(self, train: int) -> bool:
        return self._is_clear_now(train) or any(clear for _, clear in self._stands_alone(train))

    def _move(self, train: int, to: int) -> tuple[int, int, int]:
        """Return what undoes it."""
        at, queue = self._at[train], self.queues[self._stay(train).stretch]
        place = queue.index(train)
        del queue[place]
        self._at[train] = to
        if to < len(self._plans[train]):
            stay = self._stay(train)
            queue = self.queues[stay.stretch]
            queue.insert(0 if stay.way > 0 else len(queue), train)
        return train, at, place

    def _undo(self, train: int, at: int, place: int) -> None:
        if self._at[train] < len(self._plans[train]):
            self.queues[self._stay(train).stretch].remove(train)
        self._at[train] = at
        self.queues[self._stay(train).stretch].insert(place, train)

    def _not_clear(self) -> list[int]:
        on_the_line = (train for train, at in self._at.items() if at < len(self._plans[train]))
        return sorted(train for train in on_the_line if not self._is_clear_now(train))

    def _stuck(self) -> set[int]:
        """Trains that wait only for each other."""
        waits_for = {}
        for train in self._not_clear():
            to, is_free = self._stand_after(train, self._at[train])
            if ahead := self._in_its_way(train):
                waits_for[train] = ahead
            elif not is_free:
                waits_for[train] = self._others(self._plans[train][to].stretch, train)
        stuck = set(waits_for)
        while freed := {train for train in stuck if not stuck.issuperset(waits_for[train])}:
            stuck -= freed
        return stuck

    def _search(self) -> Outlook:
        """In depth. Trains that can get clear alone do so first, which loses nothing.

        From a dead end it goes straight back to the last choice that moved one of the stuck trains.
        """
        made: list[tuple[int, int, int]] = []
        choices: list[_Choice] = []
        dead_ends = 0
        try:
            while waiting := self._let_go_those_that_can(made):
                if stuck := self._stuck():
                    dead_ends += 1
                    while choices and not self._has_another_move(choices[-1], made, stuck):
                        self._undo_to(choices.pop().made, made)
                    if not choices or dead_ends > MAX_DEAD_ENDS:
                        return Outlook.UNKNOWN if choices else Outlook.LOCKED_UP
                    self._undo_to(choices[-1].made, made)
                else:
                    choices.append(_Choice(len(made), self._moves(waiting), set()))
                made.append(self._move(*choices[-1].moves.pop(0)))
            return Outlook.SAFE
        finally:
            self._undo_to(0, made)

    def _has_another_move(
        self, choice: _Choice, made: list[tuple[int, int, int]], stuck: set[int]
    ) -> bool:
        """One that could help. If there is none, the blame for its dead ends is passed back."""
        if not any(train in stuck for train, _, _ in made[choice.made :]):
            return False
        choice.to_blame |= stuck
        choice.moves.sort(key=lambda move: move[0] not in stuck)
        if not choice.moves:
            stuck |= choice.to_blame
        return bool(choice.moves)

    def _undo_to(self, count: int, made: list[tuple[int, int, int]]) -> None:
        while len(made) > count:
            self._undo(*made.pop())

    def _let_go_those_that_can(self, made: list[tuple[int, int, int]]) -> list[int]:
        """Return the trains that are still not clear."""
        while True:
            before, waiting = len(made), self._not_clear()
            for train in waiting:
                stands = () if self._is_clear_now(train) else self._stands_alone(train)
                if to := next((at for at, clear in stands if clear), None):
                    made.append(self._move(train, to))
            if len(made) == before:
                return waiting

    def _moves(self, trains: list[int]) -> list[tuple[int, int]]:
        """Those that end off two-way track come first, since they are the likeliest to serve."""
        likely, others = [], []
        for train in trains:
            plan, stands = self._plans[train], [at for at, _ in self._stands_alone(train)]
            apart = (
                at for at in stands if plan[at].stretch.way == plan[at].way or plan[at].reverses
            )
            if (to := next(apart, None)) is not None:
                likely.append((train, to))
            if stands and stands[0] != to:
                others.append((train, stands[0]))
        return likely + others
