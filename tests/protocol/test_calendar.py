import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from ats_protocol.calendar import Calendar
from ats_protocol.plan import DAY_MS
from ats_simulator.api import LineModel, Simulation
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.loading import parse_scenario
from tests.support.lines import small_line

HOUR_MS = 3_600_000


def calendar_of(today=None, **keys):
    return Calendar(Simulation(LineModel(parse_scenario(small_line() | keys))).plan, today)


def local(calendar, time_ms):
    moment = datetime.datetime.fromtimestamp(calendar.unix_ms(time_ms) / 1000, calendar.zone)
    return moment.isoformat(timespec="minutes")


def test_a_time_past_24_hours_is_on_the_next_date():
    calendar = calendar_of(service_date=datetime.date(2025, 12, 31), timezone="Asia/Seoul")
    assert local(calendar, 6 * HOUR_MS) == "2025-12-31T06:00+09:00"
    assert local(calendar, 49 * HOUR_MS // 2) == "2026-01-01T00:30+09:00"


@pytest.mark.parametrize(
    ("zone", "eve", "mornings"),
    [
        ("America/New_York", "2026-03-07", ["03-07T06:00-05:00", "03-08T06:00-04:00"]),
        ("Europe/Madrid", "2026-10-24", ["10-24T06:00+02:00", "10-25T06:00+01:00"]),
    ],
)
def test_six_o_clock_stays_six_o_clock_across_a_clock_change(zone, eve, mornings):
    calendar = calendar_of(service_date=eve, timezone=zone, days=3)
    assert [local(calendar, day * DAY_MS + 6 * HOUR_MS)[5:] for day in (0, 1)] == mornings
    alone = calendar_of(service_date=str(calendar.date(1)), timezone=zone)
    assert local(alone, 6 * HOUR_MS)[5:] == mornings[1]
    times_ms = range(0, 3 * DAY_MS, 600_000)
    assert all(calendar.unix_ms(a) < calendar.unix_ms(b) for a, b in pairwise(times_ms))
    assert all(abs(calendar.line_ms(calendar.unix_ms(each)) - each) <= 2 for each in times_ms)


def test_with_no_date_it_is_today_in_the_lines_own_zone():
    before = datetime.datetime.now(ZoneInfo("Pacific/Kiritimati")).date()
    assert 0 <= (calendar_of(timezone="Pacific/Kiritimati").first_date - before).days <= 1
    assert local(calendar_of(datetime.date(2025, 5, 28)), 0) == "2025-05-28T00:00+00:00"


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("service_date", "28/05/2025"),
        ("service_date", "2025-02-30"),
        ("timezone", "Seoul"),
        ("timezone", "Asia"),
        ("timezone", "../zone"),
    ],
)
def test_a_wrong_date_or_zone_is_named(key, value):
    with pytest.raises(ScenarioError, match=f"{key}: found '{value}'"):
        parse_scenario(small_line() | {key: value})
