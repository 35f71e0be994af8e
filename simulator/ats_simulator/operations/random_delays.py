"""Delays drawn from the seed. Each trip has its own stream, so every policy meets the same ones."""

import zlib

from ats_simulator.engine.random_streams import Source, random_stream
from ats_simulator.engine.units import to_ms
from ats_simulator.scenario.model import RandomDelays
from ats_simulator.timetable.trips import Trip


def draw_delays_ms(rule: RandomDelays, seed: int, trip: Trip) -> dict[int, int]:
    """By the index of the call. Their lengths are exponential, up to a limit."""
    if not rule.per_1000_stops:
        return {}
    chance = random_stream(seed, Source.DELAYS, zlib.crc32(trip.id.encode()))
    count = len(trip.pattern.calls)
    struck = chance.random(count) < rule.per_1000_stops / 1000
    lengths_s = chance.exponential(rule.mean_s, count).clip(max=rule.max_s)
    return {int(index): to_ms(lengths_s[index]) for index in struck.nonzero()[0]}
