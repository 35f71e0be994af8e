"""Where a train may be sent or put: a free platform, and no queue that would foul points."""

from collections.abc import Callable, Sequence

from ats_simulator.kernel import state
from ats_simulator.signalling.interlocking import BY_HAND, Interlocking
from ats_simulator.signalling.traffic import Stay
from ats_simulator.track.paths import Path
from ats_simulator.trains.network import Berth
from ats_simulator.trains.railway import Railway


class StandingRoom:
    def __init__(
        self, railway: Railway, interlocking: Interlocking, routed_to: Callable[[int], int]
    ) -> None:
        self._railway, self._network = railway, railway.network
        self._interlocking, self._traffic = interlocking, interlocking.traffic
        self._routed_to = routed_to
        self.last_row_of: Callable[[int], int] = lambda _: 0  # before it ends or reverses

    def may_enter(self, berth: Berth, plan: Sequence[Stay]) -> bool:
        """Whether a train could be put at a platform without shutting in another, or itself."""
        stretch, stretches = plan[0].stretch, self._network.stretches
        for other in self._interlocking.held.keys() - {BY_HAND}:
            train, path = self._railway.trains[other], self._railway.path(other)
            ahead = path.blocks[train.tail : self._routed_to(other) + 1]
            if berth.block in ahead and self._traffic.plan_of(other)[0].stretch is not stretch:
                return False  # its route lies through the platform
            if (
                path.way != berth.path.way
                and not stretch.side_by_side
                and any(stretches[each] is stretch for each in ahead)
            ):
                return False
        if stretch.side_by_side and self._is_taken(berth.path, berth.row):
            return False
        return self._traffic.may_add(BY_HAND, plan, self.place_for(berth))

    def place_for(self, berth: Berth) -> int:
        """How many of the trains in a platform's stretch are at a lower chainage."""
        stretch = self._network.stretches[berth.block]
        if stretch.side_by_side or not (queue := self._traffic.queues[stretch]):
            return 0
        order, way, ahead = stretch.order, berth.path.way, 0
        for other in queue:
            head = self._railway.trains[other].head
            block = self._railway.path(other).blocks[head]
            is_inside = block in order and head >= self._routed_to(other)
            if is_inside and way * (order[block] - order[berth.block]) > 0:
                ahead += 1
        return len(queue) - ahead if way > 0 else ahead

    def choices(self, path: Path, row: int) -> list[Path]:
        """At a terminus with two platforms, a train takes whichever is free."""
        if not path.blocks[row].twin:
            return [path]
        both = (path, self._network.paths.twin_of(path, row))
        return [each for each in both if each and not self._is_taken(each, row)]

    def _is_taken(self, path: Path, row: int) -> bool:
        """Whether the terminus platform that a path enters there is another train's."""
        block = path.blocks[row]
        for other in self._traffic.queues[self._network.stretches[block]]:
            at = max(self._railway.trains[other].head, self._routed_to(other))
            if self._railway.path(other).blocks[at].way == block.way:
                return True
        return False

    def has_room(self, number: int, path: Path, rows: Sequence[int]) -> bool:
        """The first block of a route must be free, and no queue for a closure may foul points."""
        railway = self._railway
        for row in rows:
            is_occupied = railway.blocks[path.blocks[row].index].occupant
            if is_occupied and railway.row(number, row).gate == state.ON_REQUEST:
                return False
        link = path.sections[rows[-1]].link
        return not (link and link.is_junction) or self._may_queue(number, path, rows)

    def _may_queue(self, number: int, path: Path, rows: Sequence[int]) -> bool:
        """Whether it could stand clear of the junction, if the track beyond is closed."""
        railway = self._railway
        stay = self._traffic.plan_of(number)[len(rows)]
        beyond = next((row for row in path.gates if row > rows[-1]), len(path.blocks))
        if stay.reverses or len(self._traffic.plan_of(number)) == len(rows) + 1:
            beyond = min(beyond, self.last_row_of(number) + 1)
        closed = next(
            (row for row in range(rows[0], beyond) if railway.row(number, row).closed), None
        )
        if closed is None:
            return True
        has_overlap = railway.row(number, closed).closed == state.CLOSED_WITH_OVERLAP
        before = path.blocks[rows[-1] : closed if has_overlap else closed + 1]
        queued = sum(
            path.blocks[closed] not in self._passed_by(other)
            for other in self._traffic.queues[stay.stretch]
        )
        return bool(before) and queued < self._network.stretches.room_in(before)

    def _passed_by(self, number: int) -> Sequence[object]:
        """The blocks of its stretch that a train has reached."""
        path, head = self._railway.path(number), self._railway.trains[number].head
        gate = self._routed_to(number)
        return path.blocks[gate if gate in path.gates else 0 : head + 1]
