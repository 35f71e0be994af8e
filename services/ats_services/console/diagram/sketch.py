"""The track of a plan that lists no blocks, from what it says of stations and their neighbours."""

from ats_protocol.network import Gap, Network
from ats_protocol.plan import Station
from ats_protocol.topology import Depot
from ats_services.console.diagram.grid import LINE, depot_key
from ats_services.console.diagram.track import LOOP, WIDEST_DEPOT, End, Join, Piece, Track, fan

STATION_M = 120  # on each side of its middle, unless a gap is short
STATION_SHARE = 0.2  # of the shortest gap beside it
DOUBLE, SINGLE = (-1, 1), (0, 0)  # the offset of each direction's track
DIAGONALS = {"facing": [(-1, 1)], "trailing": [(1, -1)], "scissors": [(-1, 1), (1, -1)]}


def sketch(network: Network) -> Track:
    return _Sketch(network).track


class _Sketch:
    def __init__(self, network: Network) -> None:
        self.track, self._network = Track(), network
        plan = network.plan
        self._loops = {(p.station, p.direction) for p in plan.platforms if p.passing_loop}
        self._ends = {(p.calls[-1].station, network.sign(p.direction)) for p in plan.patterns}
        self._platforms: dict[str, tuple[Piece, Piece]] = {}  # of each direction
        for station in plan.stations:
            self._station(station)
        for gap in network.gaps:
            self._gap(gap)
        for depot in network.topology.depots:
            self._depot(depot)

    def _station(self, station: Station) -> None:
        network = self._network
        gaps = network.before[station.id] + network.after[station.id]
        half_m = min(STATION_M, *(STATION_SHARE * gap.length_m for gap in gaps))
        loops = [d for d in network.topology.directions if (station.id, d) in self._loops]
        all_single = all(gap.single for gap in gaps)
        one_track = station.turnback == "platform" or (all_single and not loops)
        offsets = SINGLE if one_track and station.terminal_platforms != 2 else DOUBLE
        at_m = station.position_m
        middle = Piece(station.branch or LINE, at_m - half_m, at_m + half_m, 0)
        down, up = (middle._replace(offset=offset) for offset in offsets)
        self._platforms[station.id] = down, up
        self.track.pieces += dict.fromkeys((down, up))
        if any(gap.single for gap in gaps):  # there, the loop is the station's second track
            loops = []
        for direction in loops:
            main = down if network.sign(direction) > 0 else up
            loop = main._replace(offset=-network.sign(direction) * LOOP)
            self.track.pieces.append(loop)
            self.track.joins += [Join(main.low, loop.low), Join(loop.high, main.high)]
            for side, onward in ((-1, network.before), (1, network.after)):
                if not any(gap.branch == station.branch for gap in onward[station.id]):
                    low_m = main.high_m if side > 0 else main.low_m - half_m
                    self._attach(main._replace(low_m=low_m, high_m=low_m + half_m), [main], side)
        if station.turnback == "siding":
            sides = [side for side in (-1, 1) if (station.id, side) in self._ends]
            for side in sides or [self._outer_side(station.id)]:
                self._siding(station.id, side, half_m)

    def _siding(self, station: str, side: int, length_m: float) -> None:
        down, up = self._platforms[station]
        onward = (self._network.after if side > 0 else self._network.before)[station]
        offset = LOOP if any(gap.single for gap in onward) else 0
        low_m = down.high_m if side > 0 else down.low_m - length_m
        self._attach(Piece(down.chain, low_m, low_m + length_m, offset), [down, up], side)

    def _gap(self, gap: Gap) -> None:
        lows, highs = self._platforms[gap.low], self._platforms[gap.high]
        low_m = gap.start_m + (lows[0].high_m - lows[0].low_m) / 2
        high_m = gap.start_m + gap.length_m - (highs[0].high_m - highs[0].low_m) / 2
        chain, offsets = gap.branch or LINE, SINGLE if gap.single else DOUBLE
        middles = [Piece(chain, low_m, high_m, offset) for offset in offsets]
        self.track.pieces += dict.fromkeys(middles)
        for low, middle, high in dict.fromkeys(zip(lows, middles, highs, strict=True)):
            self.track.joins += [Join(low.high, middle.low), Join(middle.high, high.low)]
        if gap.single:
            return
        crossovers = {(low_m + high_m) / 2: gap.crossover} if gap.crossover else {}
        for station, share in ((gap.low, 0.15), (gap.high, 0.85)):
            end = self._network.stations[station]
            if end.terminal_platforms == 2 and end.branch == gap.branch and not gap.crossover:
                crossovers[low_m + share * (high_m - low_m)] = "scissors"
        for at_m, kind in crossovers.items():
            self.track.joins += [
                Join(End(chain, at_m, left), End(chain, at_m, right))
                for left, right in DIAGONALS[kind]
            ]

    def _depot(self, depot: Depot) -> None:
        side = self.track.depot_sides[depot.id] = self._outer_side(depot.station)
        down, up = self._platforms[depot.station]
        mouth_m = down.high_m if side > 0 else down.low_m

        def piece(first: int, last: int, offset: float) -> Piece:
            ends_m = [mouth_m + side * n * STATION_M for n in (first, last)]
            return Piece(depot_key(depot.id), min(ends_m), max(ends_m), offset)

        lead = piece(0, 1, 0)
        self._attach(lead, [down, up], side)
        for offset in fan(depot.roads, WIDEST_DEPOT):
            self._attach(piece(1, 3, offset), [lead], side)

    def _attach(self, piece: Piece, tracks: list[Piece], side: int) -> None:
        self.track.pieces.append(piece)
        for track in dict.fromkeys(tracks):
            join = Join(track.high, piece.low) if side > 0 else Join(piece.high, track.low)
            self.track.joins.append(join)

    def _outer_side(self, station: str) -> int:
        return 1 if self._network.before[station] else -1
