"""From the line's clock to calendar time.

A service day's times count from noon less twelve hours, as in GTFS. That is local midnight, except
on the day of a clock change, where it keeps 06:00 at six o'clock. The line's days are all 24 hours
long, so the hour that the calendar gains or loses is spread over the night before the day's first
trip. Calendar time therefore never jumps, and never runs backwards.
"""

import datetime
from zoneinfo import ZoneInfo

from ats_protocol.message import abridged
from ats_protocol.plan import DAY_MS, Plan

DEFAULT_TIMEZONE = "UTC"
SHORTEST_NIGHT_MS = 2 * 3_600_000  # longer than a clock change


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ValueError, LookupError, OSError):
        raise ValueError(
            f'found {abridged(name)}; name a zone of the tz database, such as "Asia/Seoul"'
        ) from None


class Calendar:
    def __init__(self, plan: Plan, today: datetime.date | None = None) -> None:
        """``today`` stands in where the plan has no date. By default it is the real one."""
        self.zone = zone_named(plan.timezone or DEFAULT_TIMEZONE)
        if plan.service_date:
            self.first_date = datetime.date.fromisoformat(plan.service_date)
        else:
            self.first_date = today or datetime.datetime.now(self.zone).date()
        calls = {pattern.id: pattern.calls for pattern in plan.patterns}
        begins_ms = [trip.start_ms + calls[trip.pattern][0].arrival_ms for trip in plan.trips]
        ends_ms = [trip.start_ms + calls[trip.pattern][-1].departure_ms for trip in plan.trips]
        self._last_day = plan.days - 1
        self._morning_ms = min(begins_ms, default=0)
        night_ms = self._morning_ms + DAY_MS - max(ends_ms, default=0)
        self._night_ms = max(night_ms, SHORTEST_NIGHT_MS)
        self._origins_ms: dict[int, int] = {}

    def date(self, day: int) -> datetime.date:
        """Of a service day, counted from 0."""
        return self.first_date + datetime.timedelta(day)

    def day_at(self, time_ms: int) -> int:
        """The service day that began last. The first and the last of a run stretch without end."""
        return min(max((time_ms - self._morning_ms) // DAY_MS, 0), self._last_day)

    def origin_ms(self, day: int) -> int:
        """The Unix time from which that service day's times count."""
        if day not in self._origins_ms:
            noon = datetime.datetime.combine(self.date(day), datetime.time(12), self.zone)
            self._origins_ms[day] = 1000 * int(noon.timestamp()) - DAY_MS // 2
        return self._origins_ms[day]

    def unix_ms(self, time_ms: int) -> int:
        day = self.day_at(time_ms)
        unix_ms = self.origin_ms(day) + time_ms - day * DAY_MS
        into_night_ms = time_ms - (self._morning_ms + (day + 1) * DAY_MS - self._night_ms)
        if day == self._last_day or into_night_ms <= 0:
            return unix_ms
        change_ms = self.origin_ms(day + 1) - self.origin_ms(day) - DAY_MS
        return unix_ms + change_ms * into_night_ms // self._night_ms

    def local(self, time_ms: int) -> datetime.datetime:
        return datetime.datetime.fromtimestamp(self.unix_ms(time_ms) / 1000, self.zone)

    def line_ms(self, unix_ms: int) -> int:
        """The line's time at a Unix time, to within a millisecond or two."""
        time_ms = unix_ms - self.origin_ms(0)
        for _ in range(32):  # each round at least halves the error
            if not (error_ms := self.unix_ms(time_ms) - unix_ms):
                break
            time_ms -= error_ms
        return time_ms
