"""Times after midnight that are written as a clock shows them, 00:05 for 24:05."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise

from ats_simulator.scenario.fields import DAY_S

SMALL_HOURS_END_S = 4 * 3600
EVENING_S = 18 * 3600


def day_break_s(times_s: Iterable[int]) -> int:
    """Clock times before this end the service day, and do not begin it. 0 if there are none.

    The night is the longest gap that begins before 04:00, which may be the one over midnight.
    """
    ordered = sorted({each for each in times_s if each < DAY_S})
    if not ordered or ordered[-1] < EVENING_S:
        return 0
    gaps = pairwise([ordered[-1] - DAY_S, *ordered])
    last_s, first_s = max(
        (gap for gap in gaps if gap[0] < SMALL_HOURS_END_S), key=lambda gap: gap[1] - gap[0]
    )
    return 0 if last_s < 0 else min(first_s, max(last_s + 1, SMALL_HOURS_END_S))


def run_on(times_s: Sequence[int]) -> list[int]:
    """A trip's own times. Once they fall back by over 18 hours, they are of the next day."""
    result: list[int] = []
    for time_s in times_s:
        result.append(time_s + DAY_S if result and result[-1] - time_s > EVENING_S else time_s)
    return result


def after_midnight(starts: Sequence[tuple[Hashable, int]]) -> tuple[list[int], list[int]]:
    """Of entries in their listed order, each with its group, such as a direction, and its start.

    Returns the places of those that the order shows to be after midnight, and of those that only
    look as if they were: they carry on from the evening, but head their group's list.
    """
    break_s = day_break_s(start_s for _, start_s in starts)
    last_by_day = {
        group: n for n, (group, start_s) in enumerate(starts) if start_s >= SMALL_HOURS_END_S
    }
    reached_evening, certain, doubtful = set[Hashable](), list[int](), list[int]()
    for n, (group, start_s) in enumerate(starts):
        if start_s >= EVENING_S:
            reached_evening.add(group)
        elif start_s < SMALL_HOURS_END_S:
            follows = group in reached_evening or (reached_evening and group not in last_by_day)
            if follows and (start_s < break_s or last_by_day.get(group, -1) < n):
                certain.append(n)
            elif start_s < break_s:
                doubtful.append(n)
    return certain, doubtful
