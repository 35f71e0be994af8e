"""Blocks that leave a train no time to turn, as when a feed counts the layover into a run.

The two stops are made brief, and the train arrives sooner if its last run allows. If that is not
enough, it leaves a little late.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ats_simulator.importers.gtfs.findings import Findings
from ats_simulator.importers.gtfs.layout import Layout
from ats_simulator.importers.gtfs.running_on import block_links
from ats_simulator.importers.gtfs.text import counted
from ats_simulator.importers.gtfs.turning import SPARE_S, least_turn_s
from ats_simulator.importers.gtfs.workings import MIN_DWELL_S, Working

LATEST_S = 60  # that a train may leave, for the sake of its block


def with_time_to_turn(
    workings: Sequence[Working], layout: Layout, runs_s: Mapping[int, int], findings: Findings
) -> list[Working]:
    points = {each: list(each.points) for each in workings}
    sooner_s = []
    for earlier, later in block_links(workings).items():
        last, first = earlier.points[-1], later.points[0]
        turn_s = least_turn_s(layout, last.station)
        gap_s = first.arrival_s + later.offset_s - last.departure_s - earlier.offset_s
        if earlier.last_platform != (-later.sign, first.station) or gap_s >= turn_s + SPARE_S:
            continue
        short_s = turn_s + 2 * MIN_DWELL_S - (later.start_s - earlier.end_s)
        left = next(each for each in earlier.points[-2::-1] if each.call)
        in_hand_s = last.arrival_s - left.departure_s - runs_s[last.run_m]
        gained_s = max(min(short_s + SPARE_S if short_s > 0 else 0, in_hand_s), 0)
        if later.start_s >= earlier.end_s and short_s - gained_s <= LATEST_S:
            arrival_s = last.arrival_s - gained_s
            points[earlier][-1] = replace(
                last, arrival_s=arrival_s, departure_s=arrival_s + MIN_DWELL_S
            )
            ready_s = first.departure_s - MIN_DWELL_S + max(short_s - gained_s, 0)
            points[later][0] = replace(first, arrival_s=ready_s)
            if gained_s:
                sooner_s.append(gained_s)
    if sooner_s:
        findings.adjusted.append(
            f"{counted(len(sooner_s), 'trip')} end up to {max(sooner_s)} s sooner, so that their "
            "blocks have time to turn"
        )
    return [replace(each, points=tuple(points[each])) for each in workings]
