"""A paced line that starts part-way through its day: at a given time, or at the present one."""

import copy
import datetime
import time
from collections.abc import Callable

from tzlocal import get_localzone_name

from ats_protocol.calendar import DEFAULT_TIMEZONE, Calendar, zone_named
from ats_protocol.plan import DAY_MS
from ats_services.errors import BadInput
from ats_simulator.api import LineModel, Simulation
from ats_simulator.scenario.fields import clock_time, ms_from_midnight, read_time_of_day

NOW = "now"

StartTime = Callable[[], int]  # the line's time to run up to, which for the present moves on


def starting_at(model: LineModel, asked: str) -> tuple[LineModel, StartTime]:
    """The line, with its clock open by then. The present also gives it today's date."""
    if asked.strip().casefold() == NOW:
        model, calendar = _dated_today(model)

        def start_ms() -> int:
            return calendar.line_ms(time.time_ns() // 10**6)
    else:
        try:
            given_ms = ms_from_midnight(read_time_of_day(asked.strip()))
        except ValueError as error:
            raise BadInput(f"--start-at: {error}, or {NOW}") from None

        def start_ms() -> int:
            return given_ms

    if start_ms() >= (end_ms := _end_ms(model) + (model.scenario.days - 1) * DAY_MS):
        raise BadInput(
            f"--start-at: at {clock_time(start_ms())} the day is over, since its last trip ends at "
            f"{clock_time(end_ms)}; give an earlier time, or add --days 2 to wait for the next day"
        )
    if start_ms() < model.opening_ms:
        model = _changed(model, opening_time=clock_time(max(start_ms(), 0)))
    return model, start_ms


def _dated_today(model: LineModel) -> tuple[LineModel, Calendar]:
    """After midnight it is still yesterday's service, for as long as that runs."""
    zone = model.scenario.timezone or _machines_zone()
    today = datetime.datetime.now(zone_named(zone)).date()
    for day in (today - datetime.timedelta(1), today):
        dated = _changed(model, service_date=day.isoformat(), timezone=zone)
        calendar = Calendar(Simulation(dated).plan)
        if time.time() * 1000 < calendar.origin_ms(0) + _end_ms(model):
            break
    return dated, calendar


def _machines_zone() -> str:
    try:
        return zone_named(get_localzone_name() or DEFAULT_TIMEZONE).key
    except (ValueError, LookupError):
        raise BadInput(
            "--start-at now: this machine's time zone has no name; give the scenario a timezone"
        ) from None


def _end_ms(model: LineModel) -> int:
    """Of the first day."""
    return max(trip.start_ms + trip.pattern.calls[-1].arrival_ms for trip in model.timetable.trips)


def _changed(model: LineModel, **keys: str) -> LineModel:
    """In keys on which the timetable does not depend."""
    changed = copy.copy(model)
    changed.scenario = model.scenario.model_copy(update=keys)
    return changed
