"""The track plan as the line publishes it: each block once, by chainage."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Literal

from ats_protocol.plan import Block
from ats_simulator.track.layout import Section, Track
from ats_simulator.track.routes import Network
from ats_simulator.units import KMH

Kind = Literal["main", "loop", "siding", "single"]


def blocks_of(network: Network, stations: int) -> list[Block]:
    limits_mps = [code.limit_mps for code in network.codes]
    blocks: dict[int, Block] = {}
    for track in network.layout.tracks.values():
        for section, kind, station in _sections(network, track, stations):
            code = max(bisect_right(limits_mps, network.limit_mps(track, section) + 1e-9) - 1, 1)
            blocks.setdefault(
                section.block,
                Block(
                    id=network.block_ids[section.block],
                    direction=track.direction,
                    kind=kind,
                    from_m=round(track.sign * section.start_m, 1),
                    to_m=round(track.sign * section.end_m, 1),
                    code_kmh=round(limits_mps[code] / KMH, 1),
                    station=station,
                ),
            )
    return list(blocks.values())


def _sections(
    network: Network, track: Track, stations: int
) -> Iterator[tuple[Section, Kind, str | None]]:
    layout = network.layout
    main = range(layout.main_blocks)
    single: dict[int, str] = {}
    for place, towards_line in ((0, 1), (-1, -1)):
        if track.stations[place].turnback == "platform":
            platform = track.platforms[place]
            single |= dict.fromkeys((platform, platform + towards_line), track.stations[place].id)
            main = range(platform, main.stop) if place == 0 else range(main.start, platform + 1)
    for index in main:
        yield track.sections[index], "single" if index in single else "main", single.get(index)
    for station, platform in zip(track.stations[:stations], track.platforms, strict=False):
        for index, block in enumerate(track.loops.get(station.id, ()), platform):
            beside = track.sections[index]
            yield Section(block, beside.start_m, beside.end_m, True), "loop", station.id
        for siding, _ in track.sidings.get(station.id, ()):
            start_m = track.sections[platform + 1].end_m
            yield Section(siding, start_m, start_m + layout.siding_m, True), "siding", station.id
