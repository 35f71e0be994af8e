"""What is wrong with a timetable that can still be run, because the signalling will sort it out."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ats_simulator.engine.units import GRAVITY_MPS2
from ats_simulator.scenario.fields import clock_time
from ats_simulator.scenario.model import Scenario
from ats_simulator.timetable.timetable import Timetable
from ats_simulator.timetable.trips import Pattern
from ats_simulator.track.stretches import Stretch
from ats_simulator.trains.network import Network


@dataclass(frozen=True)
class Finding:
    text: str
    cannot_work: bool  # as planned; otherwise it is only a warning


class _Use(NamedTuple):
    from_ms: int
    until_ms: int
    way: int
    trip: str


def findings_of(scenario: Scenario, network: Network, timetable: Timetable) -> list[Finding]:
    stops = {call.berth.site for pattern in timetable.patterns for call in pattern.calls}
    return [
        *_crossings(network, timetable),
        *_stalls(scenario, network, timetable),
        *(
            Finding(f"no path of any trip reaches {site.id}, so no train calls there", False)
            for site in network.chains.sites.values()
            if site not in stops and site.chain.branch
        ),
    ]


def _crossings(network: Network, timetable: Timetable) -> Iterator[Finding]:
    """Trips that are planned to be on one stretch of single line at once, going opposite ways."""
    own = {pattern: list(_single_line_used(network, pattern)) for pattern in timetable.patterns}
    uses: dict[Stretch, list[_Use]] = defaultdict(list)
    for trip in timetable.trips:
        for stretch, from_ms, until_ms, way in own[trip.pattern]:
            uses[stretch].append(
                _Use(trip.start_ms + from_ms, trip.start_ms + until_ms, way, trip.id)
            )
    for stretch, listed in uses.items():
        latest: dict[int, _Use] = {}
        for use in sorted(listed):
            other = latest.get(-use.way)
            if other and other.until_ms > use.from_ms:
                yield Finding(
                    f"trips {other.trip} and {use.trip} are planned to cross on the single track "
                    f"{_whereabouts(network, stretch)} at {clock_time(use.from_ms)}, where there "
                    "is no passing_loop",
                    cannot_work=True,
                )
            latest[use.way] = max(use, latest.get(use.way, use), key=lambda each: each.until_ms)


def _single_line_used(
    network: Network, pattern: Pattern
) -> Iterator[tuple[Stretch, int, int, int]]:
    """Each stretch of single line, when the pattern enters and leaves it, and its way."""
    first, last = pattern.calls[0], pattern.calls[-1]
    path = first.berth.path
    rows = [
        first.berth.row,
        *(row for row in path.gates if first.berth.row < row <= last.berth.row),
    ]
    for row, beyond in zip(rows, [*rows[1:], None], strict=True):
        block = path.blocks[row]
        stretch = network.stretches[block]
        if any(
            each.kind == "single" and (not each.site or each.site.on_single_line)
            for each in stretch.blocks
        ):
            from_ms = (
                first.arrival_ms
                if row == rows[0]
                else pattern.time_at_ms(path.sections[row].start_m)
            )
            until_ms = (
                last.departure_ms
                if beyond is None
                else pattern.time_at_ms(path.sections[beyond].start_m)
            )
            yield stretch, from_ms, until_ms, path.way


def _whereabouts(network: Network, stretch: Stretch) -> str:
    blocks = set(stretch.blocks)
    gaps = [
        gap
        for gap in network.chains.gaps
        if gap.single and any(cell.main[1] in blocks for cell in network.layout.cells_in(gap))
    ]
    return f"between {gaps[0].low.id} and {gaps[-1].high.id}"


def _stalls(scenario: Scenario, network: Network, timetable: Timetable) -> Iterator[Finding]:
    """Gradients on which a train could not start again, with a full load if there are people."""
    people, told = scenario.passengers, set()
    load_kg = people.capacity * people.person_kg if people else 0.0
    firsts = {trip.pattern: trip for trip in reversed(timetable.trips)}
    for pattern, trip in firsts.items():
        start, end = pattern.calls[0].berth, pattern.onward or pattern.calls[-1].berth
        stock = network.stocks[start.stock]
        starting_n = stock.curve_n[0] if stock.curve_points else stock.traction_n
        force_n, weight_n = (
            starting_n - stock.resistance_n,
            (stock.mass_kg + load_kg) * GRAVITY_MPS2,
        )
        for piece in start.path.profile.between(start.stop_m - stock.length_m, end.stop_m):
            share = min((piece.end_m - piece.start_m) / stock.length_m, 1)
            pull_n = weight_n * (piece.gradient + piece.curve_slope) * share
            at_m = max(piece.start_m, start.stop_m)
            chainage_m = round(start.path.chainage_m(start.path.row_under_head(at_m), at_m))
            if (
                pull_n >= force_n
                and (key := (start.stock, start.direction, chainage_m)) not in told
            ):
                told.add(key)
                before = [
                    call.berth.station.id for call in pattern.calls if call.berth.stop_m <= at_m
                ]
                yield Finding(
                    f"a {'full ' if people else ''}train would stall if it stopped on the gradient "
                    f"of {1000 * piece.gradient:g} per mille at {chainage_m} m, after {before[-1]} "
                    f"going {start.direction}, as trip {trip.id} might at "
                    f"{clock_time(trip.start_ms + pattern.time_at_ms(at_m))}; raise traction_kn",
                    cannot_work=False,
                )
