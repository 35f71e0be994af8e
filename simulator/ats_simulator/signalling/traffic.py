"""Which trains are in which stretch, and whether one may move on without locking up the line.

A train counts as being in a stretch from the moment that its route into it is set. Trains leave a
stretch in order. One may enter only if all those in it go its way and there is room to stand clear
of the points, so its route reaches on through any stretch that is too short for that.

Those rules alone would let two trains each wait for the other's place. So a move is allowed only if
the trains can still all get *clear* afterwards: to the end of their plans, or into a stretch that
is not full and that no train will use the other way. From there they can go on one at a time. This
is the banker's algorithm, with a search for the order of moves.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from ats_simulator.track.chains import WAYS
from ats_simulator.track.stretches import Stretch

MAX_DEAD_ENDS = 400  # that one search goes back from, before it gives up


Move = tuple[int, int, int]  # a train, and the stay and the place in its queue that it left
DeadEnd = dict[int, int]  # the stay of each of some trains, from which they cannot all get clear


class Outlook(IntEnum):
    LOCKED_UP = 0
    UNKNOWN = 1
    SAFE = 2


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
        # By way, how many of the stays to come are in each stretch
        self._uses: dict[int, dict[Stretch, int]] = {way: defaultdict(int) for way in WAYS}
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
        if plan != self.plan_of(train):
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
        if not (reach := self.reach(train)):
            return False
        at, to = self._at[train], self._at[train] + reach
        undo = self._move(train, to)
        if (outlook := self.outlook_of(train)) is not Outlook.SAFE:
            self._undo(*undo)
            if not self.is_no_worse(outlook):
                self._refused.add(train)
                return False
            self._move(train, to)
        self._count(self._plans[train][at:to], -1)
        return True

    def outlook_of(self, train: int, *, alone: bool = True) -> Outlook | None:
        """With that train where it is. There is none if it waits for others that wait for it.

        If only the train has moved, and not its plan, it is enough that it can get clear alone.
        """
        if alone and self._gets_clear_alone(train):
            return Outlook.SAFE
        return None if self._is_stuck(train) else self._search()

    def is_no_worse(self, outlook: Outlook | None) -> bool:
        """If no way out can be found even now, as after a command, waiting is no help."""
        if outlook is None or outlook is Outlook.SAFE:
            return outlook is not None
        return outlook >= self.outlook

    @property
    def outlook(self) -> Outlook:
        if self._outlook is None:
            self._outlook = self._search()
        return self._outlook

    def is_used_against(self, stay: Stay) -> bool:
        """Whether any train is to use that stretch the other way."""
        return self._uses[-stay.way][stay.stretch] > 0

    def _count(self, stays: Sequence[Stay], change: int) -> None:
        self._refused.clear()
        self._outlook = None
        uses = self._uses
        for stretch, way, _, reverses in stays:
            uses[way][stretch] += change
            if reverses:
                uses[-way][stretch] += change

    def _stay(self, train: int) -> Stay:
        return self._plans[train][self._at[train]]

    def _others(self, stretch: Stretch, train: int) -> list[int]:
        return [other for other in self.queues[stretch] if other != train]

    def admits(self, stay: Stay, train: int) -> bool:
        if not (others := self._others(stay.stretch, train)):
            return True
        if len(others) >= max(stay.stretch.room[stay.way], 1):
            return False
        return stay.stretch.side_by_side or all(
            (each := self._stay(other)).way == stay.way and not each.reverses for other in others
        )

    def _in_its_way(self, train: int) -> list[int]:
        """Those that keep it in its present stretch."""
        stay = self._stay(train)
        queue = self.queues[stay.stretch]
        if stay.stretch.side_by_side or len(queue) == 1:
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
            and not self._uses[-way][stretch]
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

    def _move(self, train: int, to: int) -> Move:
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

    def _waits_for(self, train: int) -> list[int]:
        """The trains that keep it from its next move."""
        if ahead := self._in_its_way(train):
            return ahead
        to, is_free = self._stand_after(train, self._at[train])
        return [] if is_free else self._others(self._plans[train][to].stretch, train)

    def _is_stuck(self, train: int) -> bool:
        """Whether it waits for trains that all wait in turn, however far one follows them."""
        reached, new = set[int](), {train}
        while new:
            reached |= new
            waits_for = [self._waits_for(each) for each in new]
            if not all(waits_for):
                return False
            new = set().union(*waits_for) - reached
        return True

    def _search(self) -> Outlook:
        """Move the trains on in rounds, and learn from each dead end.

        The places of the trains that are stuck there are remembered, the last move of one of them
        is taken back with all since, and no later move may bring them together so again.
        """
        made: list[Move] = []
        dead_ends: list[DeadEnd] = []
        try:
            while waiting := self._not_clear():
                if stuck := self._round(waiting, dead_ends, made):
                    dead_ends.append({train: self._at[train] for train in stuck})
                    while made and made[-1][0] not in stuck:
                        self._undo(*made.pop())
                    if not made or len(dead_ends) > MAX_DEAD_ENDS:
                        return Outlook.UNKNOWN if made else Outlook.LOCKED_UP
                    self._undo(*made.pop())
            return Outlook.SAFE
        finally:
            while made:
                self._undo(*made.pop())

    def _round(self, trains: list[int], dead_ends: list[DeadEnd], made: list[Move]) -> set[int]:
        """Return some trains that are stuck, if there are any.

        A train stops on two-way track only in a round in which no other can move.
        """
        before, waits_for, last_resort = len(made), dict[int, list[int]](), None
        for train in trains:
            if self._is_clear_now(train):
                continue
            if others := self._waits_for(train):
                waits_for[train] = others
                continue
            plan, stands = self._plans[train], list(self._stands_until_clear(train))
            to, is_clear = stands[-1]
            apart = (
                at for at, _ in stands if plan[at].stretch.way == plan[at].way or plan[at].reverses
            )
            if (to := to if is_clear else next(apart, 0)) and not self._leads_to(
                train, to, dead_ends
            ):
                made.append(self._move(train, to))
            elif dead_end := self._leads_to(train, stands[0][0], dead_ends):
                waits_for[train] = list(dead_end)
            else:
                last_resort = last_resort or (train, stands[0][0])
        stuck = _waiting_for_each_other(waits_for)
        if stuck or len(made) > before:
            return stuck
        if last_resort:
            made.append(self._move(*last_resort))
            return set()
        return {*waits_for, *(other for others in waits_for.values() for other in others)}

    def _stands_until_clear(self, train: int) -> Iterator[tuple[int, bool]]:
        for at, is_clear in self._stands_alone(train):
            yield at, is_clear
            if is_clear:
                return

    def _leads_to(self, train: int, to: int, dead_ends: list[DeadEnd]) -> DeadEnd | None:
        for each in dead_ends:
            if each.get(train) == to and all(
                n == train or self._at[n] == at for n, at in each.items()
            ):
                return each
        return None


def _waiting_for_each_other(waits_for: dict[int, list[int]]) -> set[int]:
    """The fewest trains of which each waits only for others among them, if there are such."""
    stuck = {train for train, others in waits_for.items() if others}
    while freed := {train for train in stuck if not stuck.issuperset(waits_for[train])}:
        stuck -= freed
    fewest = stuck
    for train in sorted(stuck):
        reached, new = set[int](), {train}
        while new:
            reached |= new
            new = {other for each in new for other in waits_for[each]} - reached
        fewest = min(fewest, reached, key=len)
    return fewest
