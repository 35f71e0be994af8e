"""Closures as a controller sees them: where they stop trains, and what the track allows instead."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ats_protocol.network import Gap, Network
from ats_services.regulation.works import ClosedTrack

LEAST_GUESS_MS = 600_000
CLEARANCE_M = 20.0  # between a crossover's points and a closure, for the crossover to be of use
TURNING_ROOM_M = 300.0  # and for a train to reverse there


@dataclass(eq=False)
class Blockage:
    """Closures that stop trains between the same stations."""

    gaps: list[Gap]  # from the last clear platform on one side to the first on the other
    ends_ms: dict[str, int]  # for each direction that is closed
    begun_ms: int
    end_is_known: bool
    closures: list[ClosedTrack]
    single_line: list[Gap] = field(default_factory=list)  # from crossover to crossover, if any
    single_since_ms: int | None = None

    @property
    def name(self) -> str:
        return blockage_name(self.gaps[0].low, self.gaps[-1].high)

    @property
    def last_end_ms(self) -> int:
        return max(self.ends_ms.values())


def blockage_name(low_station: str, high_station: str) -> str:
    return f"{low_station}-{high_station}"


def find_blockages(
    network: Network, closed: list[ClosedTrack], now_ms: int, longest_guess_ms: int
) -> list[Blockage]:
    """A closure with no known end is taken to last twice as long again as it has so far."""
    found: dict[tuple[Gap, ...], Blockage] = {}
    for closure in closed:
        if closure.single_line or not (gaps := _gaps_of(network, closure)):
            continue
        guess_ms = min(max(2 * (now_ms - closure.begun_ms), LEAST_GUESS_MS), longest_guess_ms)
        ends_ms = now_ms + guess_ms if closure.ends_ms is None else closure.ends_ms
        each = found.setdefault(tuple(gaps), Blockage(gaps, {}, closure.begun_ms, True, []))
        each.closures.append(closure)
        each.end_is_known &= closure.ends_ms is not None
        for direction in [closure.direction] if closure.direction else network.topology.directions:
            each.ends_ms[direction] = max(each.ends_ms.get(direction, 0), ends_ms)
    for each in found.values():
        each.single_line = _between_crossovers(network, each)
        for other in closed:
            if other.single_line and serves(network, other, each):
                each.single_since_ms = other.begun_ms
    return list(found.values())


def serves(network: Network, single_line: ClosedTrack, blockage: Blockage) -> bool:
    """Whether a single line takes trains round a blockage, on a track that is still open."""
    beside = not set(_gaps_of(network, single_line)).isdisjoint(blockage.gaps)
    return beside and list(blockage.ends_ms) == [single_line.direction]


def turning_places(network: Network, blockage: Blockage, direction: str) -> list[str]:
    """Where trains that run towards it can turn, nearest first, as far back as a junction.

    A crossover serves the station after it. To turn beyond a platform, a train must stand on the
    running line, so that is done only where the closure keeps every other train away.
    """
    if network.lap_m(blockage.gaps[0].branch):
        return []  # a circle has no terminus at which a turned train could take up a due trip
    rising = network.sign(direction) > 0
    beyond, places = blockage.gaps[0 if rising else -1], []
    for rear in _outwards(network, blockage, towards_low=rising):
        station = beyond.low if rising else beyond.high
        has_siding = network.stations[station].turnback == "siding"
        has_room = beyond in blockage.gaps and len(blockage.ends_ms) > 1
        has_room = has_room and _crosses_clear(network, blockage, beyond, rising, TURNING_ROOM_M)
        if rear.crossover or has_siding or has_room:
            places.append(station)
        beyond = rear
    return places


def _gaps_of(network: Network, closure: ClosedTrack) -> list[Gap]:
    if closure.branch not in network.chains:
        return []
    if set(closure.stations) <= network.stations.keys() and (
        way := network.way_through(closure.stations)
    ):
        return list(way.gaps)
    stretches = network.stretches(closure.branch, closure.from_m, closure.to_m)
    return [each.gap for each in stretches]


def _outwards(network: Network, blockage: Blockage, *, towards_low: bool) -> Iterator[Gap]:
    """The gaps on one side of it, while there is just one way."""
    gap, seen = blockage.gaps[0 if towards_low else -1], set(blockage.gaps)
    while True:
        onward = network.before[gap.low] if towards_low else network.after[gap.high]
        if len(onward) != 1 or onward[0] in seen:
            return
        gap = onward[0]
        seen.add(gap)
        yield gap


def _between_crossovers(network: Network, blockage: Blockage) -> list[Gap]:
    if len(blockage.ends_ms) > 1 or any(gap.single for gap in blockage.gaps):
        return []
    sides = []
    for towards_low in (True, False):
        own, side = blockage.gaps[0 if towards_low else -1], list[Gap]()
        if not _crosses_clear(network, blockage, own, towards_low, CLEARANCE_M):
            for gap in _outwards(network, blockage, towards_low=towards_low):
                side.append(gap)
                if _has_crossover(network, gap):
                    break
            else:
                return []
        sides.append(side)
    return [*reversed(sides[0]), *blockage.gaps, *sides[1]]


def _has_crossover(network: Network, gap: Gap) -> bool:
    ends = (network.stations[gap.low], network.stations[gap.high])
    return bool(gap.crossover) or any(each.terminal_platforms == 2 for each in ends)


def _crosses_clear(
    network: Network, blockage: Blockage, gap: Gap, on_low_side: bool, room_m: float
) -> bool:
    """Whether a crossover in one of its own gaps lies to that side of all that is closed."""
    points_m = [
        each.position_m
        for each in network.topology.points
        if each.branch == gap.branch and 0 < each.position_m - gap.start_m < gap.length_m
    ]
    if not points_m or not _has_crossover(network, gap):
        return False
    if on_low_side:
        return all(max(points_m) + room_m < each.from_m for each in blockage.closures)
    return all(min(points_m) - room_m > each.to_m for each in blockage.closures)
