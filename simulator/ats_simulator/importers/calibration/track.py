"""The track that a recorded day ran on, and which of its trips that track can carry."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import Any

from ats_protocol.message import abridged
from ats_simulator.importers.observed.day import UP, Day, Journey
from ats_simulator.importers.observed.shape import Chain, chains_of
from ats_simulator.scenario.wire_ids import wire_ids

LEAST_GAP_M = 150  # a platform, and the blocks that keep two trains apart
LEAST_GAP_WITH_POINTS_M = 250


@dataclass
class Track:
    day: Day
    notes: list[str]
    chains: list[Chain] = field(init=False)
    ids: dict[str, str] = field(init=False)

    def __post_init__(self) -> None:
        self.chains = [each for each in chains_of(self.day) if len(each.with_junctions) > 1]
        self.ids = wire_ids((name for each in self.chains for name in each.stations), "S")
        self._next = defaultdict(list)
        for chain in self.chains:
            for here, there in pairwise(chain.with_junctions):
                self._next[here].append(there)
        if self.day.circumference_m and self.chains:
            self._next[self.chains[0].stations[-1]].append(self.chains[0].stations[0])
        self._beyond = cache(self._stations_beyond)

    def carries(self, trip: Journey) -> bool:
        """Whether it runs one way along the track, for at most a lap."""
        stations = [visit.station for visit in trip.visits][:: -1 if trip.direction == UP else 1]
        if len(stations) < 2 or len(set(stations[1:])) < len(stations) - 1:
            return False
        if not all(there in self._beyond(here) for here, there in pairwise(stations)):
            return False
        places_m = [self.day.positions_m[each] for each in stations]
        laps = sum(b < a for a, b in pairwise(places_m))
        return not laps or (laps == 1 and places_m[-1] <= places_m[0])

    def is_an_end(self, station: str) -> bool:
        neighbours = len(self._next[station]) + sum(station in n for n in self._next.values())
        return neighbours == 1

    def tables(self, turnbacks: dict[str, dict[str, Any]]) -> dict[str, Any]:
        """``line`` and ``branches``, with those further keys for some stations."""
        places = {each.id: each for each in self.day.stations}
        points = {*turnbacks, *(c.after for c in self.chains), *(c.before for c in self.chains)}
        tables, widened = list[dict[str, Any]](), list[str]()
        for n, chain in enumerate(self.chains):
            backwards = chain.before is not None and chain.after is None
            stations = chain.with_junctions[:: -1 if backwards else 1]
            at_m = {stations[0]: 0}
            for here, there in pairwise(stations):
                gap_m = round(abs(places[there].position_m - places[here].position_m))
                least_m = LEAST_GAP_WITH_POINTS_M if {here, there} & points else LEAST_GAP_M
                at_m[there] = at_m[here] + max(gap_m, least_m)
                if gap_m < least_m:
                    widened.append(abridged(places[there].name))
            table: dict[str, Any] = {"id": f"branch{n}"}
            if not n:
                table = {"id": wire_ids([self.day.name], "line")[self.day.name]}
                table["name"] = self.day.name
            if not n and self.day.circumference_m:
                span_m = places[stations[-1]].position_m - places[stations[0]].position_m
                closing_m = max(round(self.day.circumference_m - span_m), LEAST_GAP_WITH_POINTS_M)
                table["circumference_m"] = at_m[stations[-1]] + closing_m
            if chain.after or chain.before:
                table |= {
                    "leaves": self.ids[stations[0]],
                    "side": "before" if backwards else "after",
                }
                table["junction"] = "flying"
            if chain.after and chain.before:
                table |= {"joins": self.ids[chain.before], "length_m": at_m[chain.before]}
            table["stations"] = [
                {"id": self.ids[each], "position_m": at_m[each], "name": places[each].name}
                | turnbacks.get(each, {})
                | ({"source_id": each} if each != self.ids[each] else {})
                | _coordinates(places[each].lat, places[each].lon)
                for each in stations
                if each in chain.stations
            ]
            tables.append(table)
        if widened:
            note = f"These stations are moved on, to leave room for blocks: {', '.join(widened)}."
            if note not in self.notes:
                self.notes.append(note)
        return {"line": tables[0], "branches": tables[1:]}

    def _stations_beyond(self, station: str) -> set[str]:
        found, fresh = set[str](), [station]
        while fresh:
            onward = set(self._next[fresh.pop()]) - found
            found |= onward
            fresh += onward
        return found


def _coordinates(lat: float | None, lon: float | None) -> dict[str, float]:
    return {} if lat is None or lon is None else {"lat": lat, "lon": lon}
