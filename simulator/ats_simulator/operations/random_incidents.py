"""Closures and speed restrictions drawn from the seed, so that every policy meets the same ones.

Each strikes a run between two stops of a trip that is drawn from the timetable, as that trip is due
to make it. So incidents fall where and when the trains are.
"""

from collections.abc import Iterator

from ats_protocol.commands import BlockSection, LineCommand, RestrictSpeed
from ats_protocol.plan import DAY_MS
from ats_simulator.engine.event_log import OWN_COMMAND
from ats_simulator.engine.random_streams import Source, random_stream
from ats_simulator.engine.units import STEP_MS, on_step
from ats_simulator.scenario.model import Scenario
from ats_simulator.timetable.timetable import Timetable

RESTRICTED_KMH = 25
RESTRICTED_SHARE, BOTH_TRACKS_SHARE = 0.25, 0.25  # the rest close one track


def draw_incidents(
    scenario: Scenario, timetable: Timetable, limit_kmh: float
) -> Iterator[tuple[int, LineCommand]]:
    rule, number = scenario.random_incidents, 0
    trips = [trip for trip in timetable.trips if len(trip.pattern.calls) > 1]
    if not (rule.per_day and trips):
        return
    rng = random_stream(scenario.seed, Source.INCIDENTS)
    for day in range(scenario.days):
        for _ in range(rng.poisson(rule.per_day)):
            trip, kind_at = trips[rng.integers(len(trips))], rng.random()
            index = rng.integers(len(trip.pattern.calls) - 1)
            left, coming = trip.pattern.calls[index : index + 2]
            lasts_s = min(rng.exponential(rule.mean_s), rule.max_s)
            fields = {
                "id": "x",
                "from_station": left.berth.station.id,
                "to_station": coming.berth.station.id,
                "direction": None if kind_at < BOTH_TRACKS_SHARE else trip.pattern.direction,
                "duration_ms": STEP_MS + on_step(1000 * lasts_s),
            }
            command = (
                RestrictSpeed.model_validate(fields | {"limit_kmh": limit_kmh})
                if kind_at > 1 - RESTRICTED_SHARE
                else BlockSection.model_validate(fields)
            )
            number += 1
            own = command.model_copy(update={"id": f"{OWN_COMMAND}incident-{number}"})
            yield day * DAY_MS + trip.start_ms + left.arrival_ms, own
