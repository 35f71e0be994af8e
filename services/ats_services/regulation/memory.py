"""A regulator's state as text, which the line keeps in its history and its checkpoints.

The text is ``[version, policy, state]``. In version 2 the state is ``Memory``: declared models,
with defaults for what is absent. Only the policy's own attributes are stored as they are, since a
user's policy may have any. Version 1 was a dump of attributes, and is migrated when it is read.
"""

import json
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel, ConfigDict, JsonValue, ValidationError

from ats_protocol.commands import AdjustDwell
from ats_protocol.message import MalformedMessage
from ats_protocol.plan import Pattern, Trip
from ats_protocol.saved_state import StateCodec, UnusableState
from ats_protocol.schedule import Slot
from ats_services.regulation.dispatching.riders import Counts
from ats_services.regulation.dispatching.running import Measures
from ats_services.regulation.incidents import Closure, Incident
from ats_services.regulation.policies.policy import Policy
from ats_services.regulation.policies.predictive import Fallback
from ats_services.regulation.progress import Progress
from ats_services.regulation.running_order import Departed
from ats_services.regulation.traffic import Traffic
from ats_services.regulation.works import Works

VERSION = 2


class _Stored(BaseModel):
    model_config = ConfigDict(defer_build=True)


class Counters(_Stored):
    seq: int = 0
    sent_since: int = 0
    enabled: bool = True
    standing_back: bool = False
    quiet_within_ms: int | None = None


class _Run(_Stored):
    """A trip's ``Progress``."""

    trip: str
    train: str
    index: int = 0
    arrival_ms: int | None = None
    lateness_ms: dict[int, int] = {}
    shift_ms: int = 0
    on_board: int = 0
    adjustments: dict[int, AdjustDwell] = {}
    operator_ms: int | None = None
    gain_ms: int | None = None
    early_ms: int = 0
    held_ms: int = 0
    heard_ms: int | None = None
    missing: bool = False
    renumbered: int = 0


class _Left(_Stored):
    """The latest departures of one class from one platform: planned time, trip, call, and time."""

    platform: str
    service_class: str
    departures: list[tuple[int, str, int, int]]


class Memory(_Stored):
    counters: Counters = Counters()
    now_ms: int = 0
    reviewed_ms: int | None = None
    awaited_until_ms: int | None = None
    over_if_due_by_ms: int | None = None
    scatter_ms: int = 0
    patterns: list[Pattern] = []  # that the plan lacks
    added: list[Trip] = []
    changed: list[Trip] = []
    replaced: list[str] = []
    fitted: list[Trip] = []
    runs: list[_Run] = []
    in_order: list[str] = []  # the trips that are in the running order
    working: dict[str, str] = {}  # each train's trip
    left: list[_Left] = []
    closures: dict[str, Closure] = {}
    restriction_seqs: dict[str, int] = {}
    incidents: dict[str, Incident] = {}
    works: Works = Works()
    policy: JsonValue = {}


_FIGURES = [name for name in _Run.__annotations__ if name not in ("trip", "train")]


def write_memory(policy_name: str, counters: Counters, traffic: Traffic, policy: Policy) -> str:
    added, replaced = traffic.schedule.amendments()
    memory = Memory(
        counters=counters,
        now_ms=traffic.now_ms,
        reviewed_ms=traffic.reviewed_ms,
        awaited_until_ms=traffic.awaited_until_ms,
        over_if_due_by_ms=traffic.over_if_due_by_ms,
        scatter_ms=traffic.scatter_ms,
        patterns=list(traffic.schedule.defined.values()),
        added=added,
        changed=list(traffic.schedule.changed.values()),
        replaced=replaced,
        fitted=list(traffic.schedule.fitted.values()),
        runs=[_run_of(each) for each in traffic.trips.values()],
        in_order=[each.trip.id for each in traffic.order.members],
        working={train: each.trip.id for train, each in traffic.working.items()},
        left=[
            _Left(
                platform=platform,
                service_class=service_class,
                departures=[(*each.slot, each.time_ms) for each in made],
            )
            for (platform, service_class), made in sorted(traffic.order.departed.items())
            if made
        ],
        closures=traffic.incidents.closures,
        restriction_seqs=traffic.incidents.heard_seqs,
        incidents=traffic.incidents.by_part,
        works=traffic.works,
    )
    state = memory.model_dump(mode="json", exclude_defaults=True)
    return json.dumps([VERSION, policy_name, state | {"policy": _codec(traffic).save(policy)}])


def read_memory(text: str, policy_name: str, traffic: Traffic, policy: Policy) -> Counters:
    """Fill a fresh traffic and policy."""
    try:
        version, saved_policy, state = json.loads(text)
    except (ValueError, TypeError, RecursionError):
        raise UnusableState("it is not this regulator's") from None
    if saved_policy != policy_name:
        raise UnusableState("it is of another policy")
    if version not in (1, VERSION):
        raise UnusableState("it is of a later release")
    try:
        if version == 1:
            return _migrate(state, traffic, policy)
        memory = Memory.model_validate(state)
        _fill(traffic, memory)
    except (ValidationError, MalformedMessage, LookupError, TypeError, AttributeError) as error:
        raise UnusableState(f"{type(error).__name__}: {error}") from error
    _codec(traffic).restore(policy, memory.policy)
    return memory.counters


def _run_of(train: Progress) -> _Run:
    figures = {name: getattr(train, name) for name in _FIGURES}
    return _Run(trip=train.trip.id, train=train.trip.train, **figures)


def _fill(traffic: Traffic, memory: Memory) -> None:
    schedule, order, incidents = traffic.schedule, traffic.order, traffic.incidents
    for pattern in memory.patterns:
        schedule.define(pattern)
    for trip in memory.added:
        schedule.add(trip)
    for trip in memory.changed:
        schedule.change(trip.id, trip.train, trip.pattern)
    for trip_id in memory.replaced:
        schedule.remove(trip_id)
    for trip in memory.fitted:
        schedule.keep_fitted(trip)
    for run in memory.runs:
        trip = schedule.trip(run.trip).model_copy(update={"train": run.train})
        figures = {name: getattr(run, name) for name in _FIGURES}
        traffic.trips[trip.id] = Progress(trip, schedule.pattern(trip.id), **figures)
    for trip_id in memory.in_order:
        order.enter(traffic.trips[trip_id])
    for train, trip_id in memory.working.items():
        if trip_id in traffic.trips:
            traffic.working[train] = traffic.trips[trip_id]
    for left in memory.left:
        order.departed[left.platform, left.service_class] = [
            Departed(Slot(*each[:3]), each[3]) for each in left.departures
        ]
    incidents.closures.update(memory.closures)
    incidents.heard_seqs.update(memory.restriction_seqs)
    incidents.by_part.update(memory.incidents)
    traffic.works = memory.works
    traffic.now_ms, traffic.reviewed_ms = memory.now_ms, memory.reviewed_ms
    traffic.awaited_until_ms, traffic.scatter_ms = memory.awaited_until_ms, memory.scatter_ms
    traffic.over_if_due_by_ms = memory.over_if_due_by_ms


def _codec(traffic: Traffic) -> StateCodec:
    """For the policy's attributes, which may refer to the traffic, its trips and their patterns."""
    known = [*traffic.plan.patterns, *traffic.schedule.defined.values()]
    patterns = {f"pattern {pattern.id}": pattern for pattern in known}
    trips = {f"trip {trip_id}": train for trip_id, train in traffic.trips.items()}
    return StateCodec(
        [Counts, Departed, Fallback, Measures, Progress, Slot],
        {"traffic": traffic, **patterns, **trips},
    )


@dataclass
class _Schedule1:
    SAVED = ("amendments",)
    amendments: Any = ((), ())


@dataclass
class _Traffic1:
    SAVED = ("schedule", "now_ms", "progress", "over_if_due_by_ms", "latest")
    schedule: _Schedule1 = field(default_factory=_Schedule1)
    now_ms: int = 0
    progress: dict[str, Progress] = field(default_factory=dict)
    over_if_due_by_ms: float = float("-inf")
    latest: dict[Any, Any] = field(default_factory=dict)


@dataclass
class _Regulator1:
    SAVED = ("traffic", "policy", "seq", "sent_since", "enabled")
    policy: Policy
    traffic: _Traffic1 = field(default_factory=_Traffic1)
    seq: int = 0
    sent_since: int = 0
    enabled: bool = True


def _migrate(state: Any, traffic: Traffic, policy: Policy) -> Counters:
    """Version 1 knew each trip's departures, and the running order follows from those."""
    saved = _Regulator1(policy)
    _codec(traffic).restore(saved, state)
    old, order = saved.traffic, traffic.order
    added, replaced = old.schedule.amendments
    over_ms = None if old.over_if_due_by_ms < 0 else int(old.over_if_due_by_ms)
    _fill(traffic, Memory(added=added, replaced=replaced, now_ms=old.now_ms))
    traffic.trips.update(old.progress)
    traffic.over_if_due_by_ms = over_ms
    departures = []
    for train in sorted(old.progress.values(), key=lambda each: each.trip.start_ms):
        order.enter(train)
        made = [(train.slot(n).departure_ms + ms, n) for n, ms in train.lateness_ms.items()]
        departures += [(time_ms, n, train) for time_ms, n in made]
        train.held_ms = train.shift_ms
        train.heard_ms = train.arrival_ms or (max(made)[0] if made else None)
        if train.heard_ms is not None:
            traffic.working[train.trip.train] = train
    for time_ms, index, train in sorted(departures, key=lambda each: each[0]):
        order.record(train, index, time_ms)
    return Counters(seq=saved.seq, sent_since=saved.sent_since, enabled=saved.enabled)
