"""What is kept in memory of a run: its metrics in full, and as much detail as a report can show."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ats_protocol.commands import AdjustDwell, LineCommand, Reply, SetRunning
from ats_protocol.events import (
    Alarm,
    AnyEvent,
    Arrival,
    Departure,
    Fault,
    NeverCarried,
    RestrictionChanged,
    TrainStarted,
    TrainStopped,
    TripAdded,
    TripCancelled,
    TripChanged,
)
from ats_protocol.plan import Plan
from ats_protocol.schedule import Schedule, Stream
from ats_services.analysis.incidents import AFTERMATH_MS, IncidentLog, Stand
from ats_services.analysis.metrics import Figures, Metrics
from ats_services.analysis.stations import Analyser, PlatformFigures
from ats_services.analysis.stops import StopVisit
from ats_services.disk import Stored
from ats_services.journals.entries import Entry, LoggedCommand

MAX_VISITS_SHOWN = 25_000  # and as many again during incidents
MAX_ROWS_SHOWN = 500


class Recorder(Protocol):
    def record(self, entries: Sequence[Entry]) -> None: ...


@dataclass(slots=True)
class CommandRow:
    logged: LoggedCommand
    latest: Reply | None = None


class SavedPlatform(Stored):
    station: str
    direction: str
    figures: PlatformFigures


class LastDeparture(Stored):
    platform: str
    service_class: str
    time_ms: int


class SavedRecord(Stored):
    """All but the finished visits, which ``stops.csv`` has."""

    berthed: list[StopVisit] = []
    commands: list[CommandRow] = []
    alarms: list[Alarm] = []
    replies: dict[str, int] = {}
    alarm_counts: dict[str, int] = {}
    trips_cancelled: int = 0
    amendments: list[AnyEvent] = []  # the events that have changed the plan
    platforms: list[SavedPlatform] = []
    metrics: Metrics = Metrics()
    last_departures: list[LastDeparture] = []
    incidents: IncidentLog = IncidentLog()
    interventions: list[CommandRow] = []


class RunRecord:
    def __init__(
        self, plan: Plan, delayed_visits: Iterable[tuple[str, int]], *, brief: bool = False
    ) -> None:
        """A brief record keeps the figures, and nothing to draw."""
        self.plan = plan
        self._most_visits = 0 if brief else MAX_VISITS_SHOWN
        self.on_visit: Callable[[StopVisit], None] = lambda visit: None
        self.visits: list[StopVisit] = []
        self.berthed: dict[str, StopVisit] = {}  # by trip
        self.commands: dict[str, CommandRow] = {}
        self.interventions: dict[str, CommandRow] = {}  # without a regulator's routine
        self.incidents = IncidentLog()
        self.alarms: list[Alarm] = []
        self.replies: Counter[str] = Counter()
        self.alarm_counts: Counter[str] = Counter()
        self._cancelled = 0
        self.analyser = Analyser()
        self._schedule = Schedule(plan)
        self._plain_headways_ms = self._schedule.plain_headways_ms()  # quicker than headway_ms
        self._amendments: list[AnyEvent] = []
        self._first_delayed = dict(sorted(delayed_visits, reverse=True))  # a call, by trip
        self._metrics = Metrics()
        self._last_departure_ms: dict[Stream, int] = {}

    def save(self) -> SavedRecord:
        return SavedRecord(
            berthed=list(self.berthed.values()),
            commands=list(self.commands.values()),
            alarms=self.alarms,
            replies=self.replies,
            alarm_counts=self.alarm_counts,
            trips_cancelled=self._cancelled,
            amendments=self._amendments,
            platforms=[
                SavedPlatform(station=station, direction=direction, figures=figures)
                for (station, direction), figures in self.analyser.platforms.items()
            ],
            metrics=self._metrics,
            incidents=self.incidents,
            interventions=list(self.interventions.values()),
            last_departures=[
                LastDeparture(platform=platform, service_class=service_class, time_ms=time_ms)
                for (platform, service_class), time_ms in self._last_departure_ms.items()
            ],
        )

    def restore(self, saved: SavedRecord) -> None:
        self.berthed = {visit.arrival.trip: visit for visit in saved.berthed}
        self.commands = {row.logged.command.id: row for row in saved.commands}
        self.interventions = {row.logged.command.id: row for row in saved.interventions}
        self.incidents = saved.incidents
        self.alarms, self._cancelled = saved.alarms, saved.trips_cancelled
        self.replies, self.alarm_counts = Counter(saved.replies), Counter(saved.alarm_counts)
        self._amendments, self._metrics = saved.amendments, saved.metrics
        for event in saved.amendments:
            self._schedule.amend(event)
            self._plain_headways_ms.clear()
        self.analyser.platforms |= {(p.station, p.direction): p.figures for p in saved.platforms}
        self._last_departure_ms = {
            (each.platform, each.service_class): each.time_ms for each in saved.last_departures
        }

    def figures(self) -> Figures:
        return self._metrics.figures() | {
            "trips_cancelled": self._cancelled,
            "safety_violations": self.alarm_counts["safety_violation"],
        }

    def incident_figures(self, end_ms: int) -> list[dict[str, Any]]:
        log = self.incidents
        return [log.figures(each, end_ms, self.plan) for each in log.incidents]

    def record(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            take = _TAKERS.get(type(entry))
            if take:
                take(self, entry)

    def _arrive(self, event: Arrival) -> None:
        schedule, trip = self._schedule, event.trip
        start_ms, call = schedule.trip(trip).start_ms, schedule.call(trip, event.stop_sequence - 1)
        self.berthed[trip] = StopVisit(
            event, start_ms + call.arrival_ms, start_ms + call.departure_ms
        )

    def _depart(self, event: Departure) -> None:
        schedule, trip, now_ms = self._schedule, event.trip, event.time_ms
        visit, pattern = self.berthed.pop(trip), schedule.pattern(trip)
        calls, index = pattern.calls, event.stop_sequence - 1
        visit.departure_ms, visit.extra_ms = now_ms, event.extra_ms
        visit.passengers = event.passengers
        stream = calls[index].platform, pattern.service_class
        planned_ms = self._plain_headways_ms.get((trip, index))
        if planned_ms is None:
            planned_ms = schedule.headway_ms(schedule.slot(trip, index))
        if planned_ms is not None and stream in self._last_departure_ms:
            visit.headway_ms = now_ms - self._last_departure_ms[stream]
            visit.planned_headway_ms = planned_ms
        self._last_departure_ms[stream] = now_ms
        is_delayed = trip in self._first_delayed and index >= self._first_delayed[trip]
        self._metrics.add(visit, after_its_delay=is_delayed)
        self.analyser.add(visit)
        self.on_visit(visit)
        goes_on = index + 1 < len(calls) or bool(schedule.following(trip))
        self.incidents.departed(visit, goes_on=goes_on)
        if len(self.visits) < self._most_visits or (
            len(self.visits) < 2 * self._most_visits
            and self.incidents.is_going_on(event.time_ms - AFTERMATH_MS)
        ):
            self.visits.append(visit)

    def _amend(self, event: TripAdded | TripCancelled | TripChanged) -> None:
        schedule = self._schedule
        was_cut_short = schedule.is_cut_short(event.trip)
        schedule.amend(event)
        self._plain_headways_ms.clear()
        if isinstance(event, TripCancelled):
            self._cancelled += 1
        dropped = isinstance(event, TripCancelled) and not event.replanned
        if not dropped:
            self._amendments.append(event)
        if not was_cut_short and (dropped or schedule.is_cut_short(event.trip)):
            end_ms = schedule.trip(event.trip).start_ms
            end_ms += schedule.timetabled(event.trip).calls[-1].departure_ms
            self.incidents.trip_lost(event.time_ms, end_ms, event.train)

    def _stop(self, event: TrainStopped) -> None:
        self.incidents.stopped(Stand(event.train, event.branch, event.position_m, event.time_ms))

    def _start(self, event: TrainStarted) -> None:
        self.incidents.started(event.train, event.time_ms)

    def _never_carried(self, event: NeverCarried) -> None:
        self._metrics.never_carried = event

    def _cause(self, event: RestrictionChanged | Fault) -> None:
        self.incidents.cause_changed(event)

    def _alarm(self, alarm: Alarm) -> None:
        self.alarm_counts[alarm.kind] += 1
        if len(self.alarms) < MAX_ROWS_SHOWN:
            self.alarms.append(alarm)

    def _command(self, logged: LoggedCommand) -> None:
        command = logged.command
        if command.type == "drive":
            return
        if len(self.commands) < MAX_ROWS_SHOWN:
            self.commands[command.id] = CommandRow(logged)
        routine = isinstance(command, AdjustDwell | SetRunning) and command.automatic
        intervenes = isinstance(command, LineCommand) and command.type != "acknowledge_alarm"
        if intervenes and not routine and len(self.interventions) < MAX_ROWS_SHOWN:
            self.interventions.setdefault(command.id, CommandRow(logged))

    def _reply(self, reply: Reply) -> None:
        self.replies[reply.status] += 1
        for row in (self.commands.get(reply.id), self.interventions.get(reply.id)):
            if row and (row.latest is None or reply.status != "rejected"):  # not a reuse of its id
                row.latest = reply


_TAKERS: dict[type, Callable[..., None]] = {
    Arrival: RunRecord._arrive,
    Departure: RunRecord._depart,
    TripAdded: RunRecord._amend,
    TripCancelled: RunRecord._amend,
    NeverCarried: RunRecord._never_carried,
    TripChanged: RunRecord._amend,
    Alarm: RunRecord._alarm,
    RestrictionChanged: RunRecord._cause,
    Fault: RunRecord._cause,
    TrainStopped: RunRecord._stop,
    TrainStarted: RunRecord._start,
    LoggedCommand: RunRecord._command,
    Reply: RunRecord._reply,
}
