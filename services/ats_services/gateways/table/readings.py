"""One run of the line, kept in the form in which the table of points reads it. It does no I/O."""

from collections import defaultdict

from ats_protocol import events
from ats_protocol.plan import Plan
from ats_protocol.snapshot import Snapshot
from ats_services.following.fleet import Train
from ats_services.following.state import FAILED_TRACK_CIRCUIT, LineState

ADDED_TRAINS = 64  # rows for trains that are in service and not in the plan

Key = tuple[str, str]  # a thing's kind and id


def trains_of(plan: Plan) -> list[str]:
    return list(dict.fromkeys(trip.train for trip in plan.trips))


def blocks_of(plan: Plan) -> list[str]:
    """The power sections name every block at every detail, so addresses do not depend on it."""
    fed = [block for section in plan.power_sections or () for block in section.blocks]
    return sorted(fed or [block.id for block in plan.blocks or ()])


def directions_of(plan: Plan) -> list[str]:
    return list(dict.fromkeys(platform.direction for platform in plan.platforms))


class Readings(LineState):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.stale, self.clock_state = True, "unknown"
        self.watchdog_ms: int | None = None  # for what is taken over through the table
        self.outcomes: dict[Key, str] = {}  # of the latest write to each thing
        self.commands_sent, self.latest_write, self.latest_reason = 0, "", ""
        self.platforms = {platform.id: platform for platform in plan.platforms}
        self.platform_of = {
            doors: platform for platform in plan.platforms for doors in platform.screen_doors or ()
        }
        self.occupants: dict[str, set[str]] = defaultdict(set)  # by block
        self.failed_blocks: set[str] = set()
        self.closed_blocks: set[str] = set()
        self.screen_doors: dict[str, str] = {}
        self.dead_sections: dict[str, bool] = {}  # whether each is switched on
        self.extra_ms: dict[tuple[str, int], int] = {}  # by trip and stop_sequence
        self.changed: set[Key] | None = None  # since someone last emptied it; None is everything
        self._restrained: set[tuple[str, str | None, str | None]] = set()
        self._added: dict[str, str] = {}  # the train in each row for added ones
        self._numbers = {
            kind: {name: number for number, name in enumerate(names, 1)}
            for kind, names in (
                ("station", [station.id for station in plan.stations]),
                ("direction", directions_of(plan)),
                ("block", blocks_of(plan)),
                ("train", trains_of(plan)),
            )
        }

    def subject(self, kind: str, name: str) -> str:
        """The id on the wire that a row stands for just now."""
        return self._added.get(name, "") if kind == "added_train" else name

    def number(self, kind: str, name: str | None) -> int:
        numbers = self._numbers[kind]
        if kind == "train" and name not in numbers:
            rows = (row for row, train in self._added.items() if train == name)
            return next((len(numbers) + int(row) for row in rows), 0)
        return numbers.get(name or "", 0)

    def restrained(self, kind: str, train: str | None = None, platform: str | None = None) -> bool:
        return (kind, train, platform) in self._restrained

    def berthed_at(self, platform: str) -> Train | None:
        """Of two, as at a passing loop: the later to arrive, unless it is ready to leave."""
        there = (
            train
            for train in self.fleet.trains.values()
            if train.berthed and self.fleet.call(train).platform == platform
        )
        return max(
            there, key=lambda train: (train.doors != "ready", _arrival_ms(train)), default=None
        )

    def take_event(self, event: events.Event) -> None:
        super().take_event(event)
        train = self.fleet.trains.get(getattr(event, "train", None) or "")
        match event:
            case events.BlockEvent():
                occupants = self.occupants[event.block]
                occupants.discard(event.train)
                if isinstance(event, events.BlockOccupied):
                    occupants.add(event.train)
                self._touch(("block", event.block), ("train", event.train))
            case events.VisitEvent():
                self._take_visit(event, train)
            case events.Position() | events.SpeedCode() | events.Cab():
                if train and isinstance(event, events.Cab):
                    train.known_m, train.speed_mps = event.position_m, event.speed_mps
                self._touch(("train", event.train))
            case events.ScreenDoorsMoved():
                self.screen_doors[event.doors] = event.state
                self._touch(("screen_doors", event.doors))
            case events.PowerChanged():
                self.dead_sections[event.section] = event.switched_on
                if event.live:
                    del self.dead_sections[event.section]
                self._touch(("power", event.section))
            case events.RouteChanged():
                self._touch(("route", event.route))
            case events.PointsChanged():
                self._touch(("points", event.points))
            case _:
                self._seat_added_trains()
                self.changed = None

    def take_snapshot(self, snapshot: Snapshot) -> None:
        """Whatever the detail has no events for is as fresh as the latest of these."""
        super().take_snapshot(snapshot)
        self.occupants.clear()
        for each in snapshot.trains:
            train = self.fleet.trains[each.train]
            train.blocks, train.code_kmh = list(each.blocks), each.code_kmh
            train.speed_mps = each.speed_mps
            if each.arrival_ms is not None and not train.door_cycle:
                train.door_cycle = [("berthed", each.arrival_ms)]
            for block in each.blocks:
                self.occupants[block].add(each.train)
        self._restrained = {(each.kind, each.train, each.platform) for each in snapshot.restraints}
        self.failed_blocks, self.closed_blocks = set(), set()
        for closure in (each for each in snapshot.restrictions if each.code_kmh == 0):
            failed = closure.id.startswith(FAILED_TRACK_CIRCUIT)
            (self.failed_blocks if failed else self.closed_blocks).update(closure.blocks)
        self.screen_doors = dict(snapshot.screen_doors)
        self.dead_sections = {each.section: each.switched_on for each in snapshot.dead_sections}
        self.extra_ms = {(a.trip, a.stop_sequence): a.extra_ms for a in snapshot.adjustments}
        self._seat_added_trains()
        self.changed = None

    def _take_visit(self, event: events.VisitEvent, train: Train | None) -> None:
        if train and isinstance(event, events.Arrival):
            train.speed_mps = 0.0
        elif isinstance(event, events.OperatorHold):
            self.extra_ms[event.trip, event.stop_sequence] = event.extra_ms
        platform = self.schedule.call(event.trip, event.stop_sequence - 1).platform
        self._touch(("train", event.train), ("platform", platform))
        if event.train not in self._numbers["train"]:
            self._seat_added_trains()
            self.changed = None

    def _seat_added_trains(self) -> None:
        """Each takes the first free row as it enters service, and keeps it until it leaves."""
        trains = self.fleet.trains
        self._added = {row: train for row, train in self._added.items() if train in trains}
        unseated = trains.keys() - self._numbers["train"].keys() - set(self._added.values())
        free = (row for row in map(str, range(1, ADDED_TRAINS + 1)) if row not in self._added)
        self._added |= dict(zip(free, sorted(unseated), strict=False))

    def _touch(self, *keys: Key) -> None:
        if self.changed is not None:
            self.changed.update(keys)
            self.changed.update(
                ("added_train", row)
                for row, train in self._added.items()
                if ("train", train) in keys
            )


def _arrival_ms(train: Train) -> int:
    return train.door_cycle[0][1] if train.door_cycle else 0
