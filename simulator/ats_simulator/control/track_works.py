"""Commands for the track: closures and speed restrictions."""

from ats_protocol.commands import BlockSection, Lift, RestrictSpeed
from ats_protocol.commands.operator import TrackCommand
from ats_simulator.control.refusal import Refusal, known
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import KMH, NEVER_MS, on_step
from ats_simulator.signalling.restrictions import CLOSED, Restriction, Restrictions
from ats_simulator.track import extents
from ats_simulator.track.graph import Block
from ats_simulator.trains.network import Network

MAX_WORKS = 1000


class TrackWorks:
    def __init__(self, network: Network, restrictions: Restrictions, log: EventLog) -> None:
        self._network, self._restrictions, self._log = network, restrictions, log

    def begin(self, command: RestrictSpeed | BlockSection) -> None:
        code, in_force = CLOSED, self._restrictions.in_force
        if isinstance(command, RestrictSpeed):
            code = self._network.code_within(command.limit_kmh * KMH)
            if code == CLOSED:
                raise Refusal(f"the lowest speed code is {self._network.code_kmh(1):.0f} km/h")
        extent = self._extent(command)
        if not extent.blocks:
            raise Refusal(f"no track lies from {extent.from_m:g} to {extent.to_m:g} m")
        if len(in_force) >= MAX_WORKS or command.id in in_force:
            raise Refusal(f"{MAX_WORKS} restrictions are in force, or one with this id")
        self._log.reply(command.id, "accepted")
        ends_ms = (
            self._log.now_ms + on_step(command.duration_ms) if command.duration_ms else NEVER_MS
        )
        self._restrictions.begin(Restriction(command.id, code, extent, ends_ms))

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
        return extents.by_chainage(layout, chains.all[0], command.from_m, command.to_m, direction)
