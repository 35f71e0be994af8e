"""The track plan: which block lies where in each direction, and which blocks have points.

A block with points is *interlocked*: a train enters it only once its route is set and locked.

    passing loop        ,-[platform]-[exit]-.
                 -[  ]-'--[platform]-[exit]--'-[MERGE]-

    turnback siding    -[platform]-[exit]--.-[        ]-
                                            >-[SIDING]-[buffer]
                       -[platform]-[MERGE]-'-[        ]-

    turnback platform  -[    ]-.
                                >-[THROAT]-[PLATFORM]-[overrun]
                       -[    ]-'

Each platform has an exit block of its own for its overlap, so setting one route never takes away
the overlap of a train that is running in on the other track.
"""

from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import pairwise

from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.model import Scenario, Station
from ats_simulator.track.blocks import PLATFORM_MARGIN_M, block_boundaries_m, shortest_block_m
from ats_simulator.track.geometry import Profile

RUN_ON_BLOCKS = 3  # beyond a circle's second lap, for the last platform's overlap
THROAT_CLEARANCE_M = 10.0


@dataclass(frozen=True, slots=True)
class Section:
    """A block, where one direction meets it."""

    block: int
    start_m: float
    end_m: float
    over_points: bool = False  # off the main line, at the turnout's speed


@dataclass(eq=False)
class Track:
    """One direction. A circle is laid out twice over, so that a lap can start anywhere.

    A *place* is an index into ``stations``, and so tells a station's two passes apart.
    """

    direction: str
    sign: int  # chainage is sign × position
    profile: Profile
    sections: list[Section]
    stations: list[Station]
    platforms: list[int]  # for each place, its index in sections
    loops: dict[str, tuple[int, int]] = field(default_factory=dict)  # platform and exit blocks
    sidings: dict[str, list[tuple[int, int]]] = field(default_factory=dict)  # siding and buffer

    def place_of(self, station: str, after: int = -1) -> int | None:
        places = range(after + 1, len(self.stations))
        return next((place for place in places if self.stations[place].id == station), None)


class Layout:
    def __init__(self, scenario: Scenario) -> None:
        self._line = line = scenario.line
        self.block_ids: list[str] = []
        self.interlocked: set[int] = set()
        self.siding_m = max(
            scenario.train.length_m + 2 * PLATFORM_MARGIN_M, shortest_block_m(scenario)
        )
        boundaries, profile = block_boundaries_m(scenario), Profile.of_line(line)
        mirrored = [-boundary for boundary in reversed(boundaries)]
        outward = self._lay(line.directions[0], 1, boundaries, profile, line.stations)
        back = self._lay(line.directions[1], -1, mirrored, profile.mirrored(), line.stations[::-1])
        self.tracks = {track.direction: track for track in (outward, back)}
        self.main_blocks = len(boundaries) - 1  # in each direction
        self.main_length_m = boundaries[-1] - boundaries[0]
        for track, other in ((outward, back), (back, outward)):
            self._add_loops_and_sidings(track)
            if track.stations[-1].turnback == "platform":
                self._share_platform(track, other, scenario.train.length_m)

    def opposite(self, track: Track) -> Track:
        return next(other for other in self.tracks.values() if other is not track)

    def _new_block(self, name: str) -> int:
        self.block_ids.append(name)
        return len(self.block_ids) - 1

    def _lay(
        self,
        direction: str,
        sign: int,
        boundaries: list[float],
        profile: Profile,
        stations: list[Station],
    ) -> Track:
        sections = [
            Section(self._new_block(f"{direction}-{index:03}"), start_m, end_m)
            for index, (start_m, end_m) in enumerate(pairwise(boundaries))
        ]
        platforms = [bisect_left(boundaries, sign * each.position_m) - 1 for each in stations]
        if lap_m := self._line.circumference_m:
            count = len(sections)
            for index in range(count + RUN_ON_BLOCKS):
                same = sections[index]
                sections.append(Section(same.block, same.start_m + lap_m, same.end_m + lap_m))
            stations, platforms = stations * 2, platforms + [each + count for each in platforms]
        return Track(
            direction=direction,
            sign=sign,
            profile=profile,
            sections=sections,
            stations=stations,
            platforms=platforms,
        )

    def _add_loops_and_sidings(self, track: Track) -> None:
        count = len(self._line.stations)
        for place, station in enumerate(track.stations[-count:], len(track.stations) - count):
            platform, name = track.platforms[place], f"{track.direction}-{station.id}"
            if station.passing_loop in (True, track.direction):
                loop = self._new_block(f"{name}-loop"), self._new_block(f"{name}-loop-exit")
                track.loops[station.id] = loop
                if platform + 2 < len(track.sections):  # no merge beyond the end of the line
                    self.interlocked.add(track.sections[platform + 2].block)
            if station.turnback == "siding":
                track.sidings[station.id] = sidings = [
                    (self._new_block(f"{name}-siding{n}"), self._new_block(f"{name}-buffer{n}"))
                    for n in range(1, station.sidings + 1)
                ]
                self.interlocked.update(siding for siding, _ in sidings)
                self.interlocked.add(track.sections[platform - 1].block)

    def _share_platform(self, arriving: Track, leaving: Track, train_m: float) -> None:
        for towards_line in (0, 1):  # the platform, then the throat
            shared = arriving.sections[arriving.platforms[-1] - towards_line].block
            index = leaving.platforms[0] + towards_line
            own = leaving.sections[index]
            leaving.sections[index] = Section(shared, own.start_m, own.end_m)
            self.interlocked.add(shared)
        if arriving.stations[0].turnback == "platform":
            # A train that waits for the far platform must be clear of the near one's throat.
            halt_m = arriving.sections[arriving.platforms[-1] - 2].start_m
            throat = arriving.sections[arriving.platforms[0] + 1]
            if halt_m - throat.end_m < train_m + THROAT_CLEARANCE_M:
                raise ScenarioError(
                    "line.stations[1].turnback",
                    'the line is too short for "platform" at both ends; use "siding" at one',
                )
