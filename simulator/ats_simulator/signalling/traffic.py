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
from typing import NamedTuple

from ats_simulator.track.stretches import Stretch

MAX_STATES = 2000  # that one search looks at, before it takes a move to be unsafe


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
        self._is_safe: bool | None = None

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
        safe = self._gets_clear_alone(train) or self._all_get_clear()
        stuck = not safe and train in self._stuck()
        self.remove(train)
        return safe or not (stuck or self.is_safe())

    def reach(self, train: int) -> int:
        """How many stretches its next route must cross to leave it somewhere to stand, or 0."""
        if train in self._refused or (to := self._next_stand(train)) is None:
            return 0
        return to - self._at[train]

    def move_on(self, train: int) -> bool:
        """Move a train as far as its reach, if all can still get clear."""
        at, undo = self._at[train], self._move(train, self._at[train] + self.reach(train))
        to, safe = self._at[train], self._gets_clear_alone(train) or self._all_get_clear()
        stuck = not safe and train in self._stuck()
        self._undo(*undo)
        # If no way out can be found even now, as after an operator's command, waiting cannot help.
        if not safe and (stuck or self.is_safe()):
            self._refused.add(train)
            return False
        self._count(self._plans[train][at:to], -1)
        self._move(train, to)
        return True

    def is_safe(self) -> bool:
        if self._is_safe is None:
            self._is_safe = self._all_get_clear()
        return self._is_safe

    def is_stuck(self, train: int) -> bool:
        return train in self._stuck()

    def _count(self, stays: Sequence[Stay], change: int) -> None:
        self._refused.clear()
        self._is_safe = None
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

    def _all_get_clear(self) -> bool:
        """A search in depth. Trains that can get clear alone do so first, which loses nothing."""
        made: list[tuple[int, int, int]] = []
        choices: list[tuple[int, Iterator[tuple[int, int]]]] = []
        seen: set[tuple[int, ...]] = set()
        try:
            while len(seen) < MAX_STATES:
                if not (waiting := self._let_go_those_that_can(made)):
                    return True
                if (state := tuple(self._at.values())) not in seen:
                    seen.add(state)
                    choices.append((len(made), iter(() if self._stuck() else self._moves(waiting))))
                while choices and (move := next(choices[-1][1], None)) is None:
                    choices.pop()
                if not choices or not move:
                    return False
                while len(made) > choices[-1][0]:
                    self._undo(*made.pop())
                made.append(self._move(*move))
            return False
        finally:
            while made:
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
