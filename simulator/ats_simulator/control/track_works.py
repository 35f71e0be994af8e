"""Commands for the track: closures, speed restrictions and single-line working."""

from ats_protocol.commands import BlockSection, Lift, RestrictSpeed, SingleLineWorking
from ats_protocol.commands.operator import TrackCommand
from ats_simulator.control.refusal import Refusal, known
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import KMH, NEVER_MS, on_step
from ats_simulator.operations.diversions import Diversions
from ats_simulator.signalling.restrictions import CLOSED, Restriction, Restrictions
from ats_simulator.track import extents
from ats_simulator.track.chains import Gap
from ats_simulator.track.graph import Block
from ats_simulator.trains.network import Network

MAX_WORKS = 1000


class TrackWorks:
    def __init__(
        self, network: Network, restrictions: Restrictions, diversions: Diversions, log: EventLog
    ) -> None:
        self._diversions = diversions
        self._network, self._restrictions, self._log = network, restrictions, log

    def begin(self, command: RestrictSpeed | BlockSection) -> None:
        code = CLOSED
        if isinstance(command, RestrictSpeed):
            code = self._network.code_within(command.limit_kmh * KMH)
            if code == CLOSED:
                raise Refusal(f"the lowest speed code is {self._network.code_kmh(1):.0f} km/h")
        extent = self._extent(command)
        if not extent.blocks:
            raise Refusal(f"no track lies from {extent.from_m:g} to {extent.to_m:g} m")
        self._begin(Restriction(command.id, code, extent), command.duration_ms)

    def work_single_line(self, command: SingleLineWorking) -> None:
        network, gaps = self._network, self._gaps(command.from_station, command.to_station)
        way = -network.chains.ways[known("direction", command.direction, network.chains.ways)]
        if any(gap.single for gap in gaps):
            raise Refusal("there is only one track there already")
        extent = extents.between_crossovers(network.layout, gaps, way, self._restrictions.closing)
        corridor, _ = network.corridors.around(gaps[::way], way)
        usual = network.berthing(corridor, 0, frozenset()).berths[0]
        rest, avoid = usual.path.blocks[usual.row :], frozenset(extent.blocks)
        platforms = network.layout.platforms[usual.site].main.values()
        if not any(
            network.paths.around(way, [each], rest, avoid)
            for each in platforms
            if each.way != -way or each.twin
        ):
            raise Refusal(
                f"trains going {extent.direction} cannot cross over before {command.from_station} "
                f"and {command.to_station} and back again after; it needs a crossover on each side"
            )
        if not self._diversions.may_begin(extent.blocks):
            raise Refusal(
                "the trains would shut each other in from where they are; let them move on"
            )
        self._begin(
            Restriction(command.id, CLOSED, extent, is_single_line=True), command.duration_ms
        )

    def _begin(self, restriction: Restriction, duration_ms: int | None) -> None:
        in_force = self._restrictions.in_force
        if len(in_force) >= MAX_WORKS or restriction.id in in_force:
            raise Refusal(f"{MAX_WORKS} restrictions are in force, or one with this id")
        self._log.reply(restriction.id, "accepted")
        restriction.ends_ms = self._log.now_ms + on_step(duration_ms) if duration_ms else NEVER_MS
        self._restrictions.begin(restriction)

    def fail_track_circuit(self, name: str, block: Block) -> None:
        extent = extents.of_block(self._network.layout, block)
        self._restrictions.begin(Restriction(name, CLOSED, extent, is_fault=True))

    def lift(self, command: Lift) -> None:
        names = [name for name, each in self._restrictions.in_force.items() if not each.is_fault]
        chosen = [known("restriction", command.target, names)] if command.target else names
        self._log.done(command.id)
        for name in chosen:
            self._restrictions.end(name)

    def _extent(self, command: TrackCommand) -> extents.Extent:
        chains, layout = self._network.chains, self._network.layout
        direction = command.direction and known("direction", command.direction, chains.ways)
        if command.from_m is None or command.to_m is None:
            gaps = self._gaps(command.from_station or "", command.to_station or "")
            return extents.by_gaps(layout, gaps, direction)
        branches = {chain.branch: chain for chain in chains.all if chain.branch}
        chain = (
            branches[known("branch", command.branch, branches)] if command.branch else chains.all[0]
        )
        return extents.by_chainage(layout, chain, command.from_m, command.to_m, direction)

    def _gaps(self, one: str, other: str) -> list[Gap]:
        """Round a circle, the shorter way."""
        chains = self._network.chains
        ends = [chains.sites[known("station", name, chains.sites)] for name in (one, other)]
        ways = [
            gaps for start, end in (ends, ends[::-1]) if (gaps := chains.between(start, end, 1))
        ]
        if one == other or not ways:
            raise Refusal(f"no line runs from {one} to {other}")
        return min(ways, key=len)
