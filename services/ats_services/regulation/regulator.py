"""A policy at work on one run. The same object serves every clock."""

from collections.abc import Iterable

from ats_protocol.commands import AdjustDwell, KnownCommand
from ats_protocol.events import Arrival, Departure, Event, TripCancelled, VisitEvent
from ats_protocol.message import MalformedMessage
from ats_protocol.plan import Plan, Regulation
from ats_protocol.snapshot import Adjustment, Snapshot, TrainState
from ats_services.regulation.policies import POLICIES
from ats_services.regulation.policies.policy import Decision
from ats_services.regulation.traffic import Traffic

PARTICIPANT = "regulator"


class Regulator:
    def __init__(self, plan: Plan, settings: Regulation, name: str = PARTICIPANT) -> None:
        self.plan = plan
        self._name = name
        self._traffic = Traffic(plan)
        self._policy = POLICIES[settings.policy](self._traffic, settings)
        self.event_types = self._policy.event_types
        self._seq = self._sent_since = 0

    @property
    def wake_ms(self) -> int | None:
        return self._policy.wake_ms

    def hear(self, now_ms: int, events: Iterable[Event] = ()) -> list[KnownCommand]:
        """Take the events of one instant, and return the commands that follow from them."""
        policy = self._policy
        wanted = [event for event in events if event.type in self.event_types]
        for event in wanted:
            if isinstance(event, VisitEvent | TripCancelled):
                self._require_visit(event.trip, getattr(event, "stop_sequence", 1))
        self._traffic.now_ms = now_ms
        commands = []
        for event in wanted:
            self._seq, self._sent_since = event.seq, 0
            if isinstance(event, Arrival | Departure):
                self._traffic.observe(event)
            elif isinstance(event, TripCancelled):
                self._traffic.cancel(event.trip)
            commands += [self._send(command) for command in policy.on_event(event)]
        if policy.wake_ms is not None and policy.wake_ms <= now_ms:
            policy.wake_ms = None
            commands += [self._send(command) for command in policy.on_time(now_ms)]
        return commands

    def restore(self, snapshot: Snapshot) -> None:
        visits: list[TrainState | Adjustment] = [*snapshot.trains, *snapshot.adjustments]
        for visit in visits:
            self._require_visit(visit.trip, visit.stop_sequence)
        for trip in snapshot.waiting_trips:
            self._require_visit(trip, 1)
        self._traffic.restore(snapshot)
        self._policy.on_restored()

    def take_decisions(self) -> list[Decision]:
        decisions, self._policy.decisions = self._policy.decisions, []
        return decisions

    def _require_visit(self, trip: str, stop_sequence: int) -> None:
        if not self._traffic.schedule.has_visit(trip, stop_sequence):
            raise MalformedMessage(f"the plan has no stop {stop_sequence} of trip {trip}")

    def _send(self, command: KnownCommand) -> KnownCommand:
        """Ids come from the event that caused them, so a restarted regulator reuses none."""
        self._sent_since += 1
        command_id = f"{self._name[:32]}-{self._seq}-{self._sent_since}"
        command = command.model_copy(update={"id": command_id, "run_id": self.plan.run_id})
        if isinstance(command, AdjustDwell) and command.trip and command.stop_sequence:
            self._traffic.progress(command.trip).adjustments[command.stop_sequence - 1] = command
        return command
