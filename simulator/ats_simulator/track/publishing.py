"""The track plan as the line publishes it: each block once, by chainage."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from ats_protocol.plan import Block
from ats_simulator.engine.units import KMH
from ats_simulator.track.layout import Section, Track
from ats_simulator.track.routes import Network

Kind = Literal["main", "loop", "siding", "single"]


def blocks_of(network: Network, stations: int) -> list[Block]:
    blocks: dict[int, Block] = {}
    for track in network.layout.tracks.values():
        for section, kind, station in _sections(network, track, stations):
            code = network.codes[network.civil_code(track, section)]
            blocks.setdefault(
                section.block,
                Block(
                    id=network.block_ids[section.block],
                    direction=track.direction,
                    kind=kind,
                    from_m=round(track.sign * section.start_m, 1),
                    to_m=round(track.sign * section.end_m, 1),
                    code_kmh=round(code.limit_mps / KMH, 1),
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
            yield replace(track.sections[index], block=block, over_points=True), "loop", station.id
        for siding, _ in track.sidings.get(station.id, ()):
            start_m = track.sections[platform + 1].end_m
            section = Section(siding, start_m, start_m + layout.siding_m, over_points=True)
            yield section, "siding", station.id
