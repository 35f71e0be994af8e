"""Which traction power section feeds each block.

Each station feeds the track that is nearest to it, with a section for each direction, so that one
track can be dead and the other live. Stations that name one ``power_section`` share theirs. Track
that both directions use goes with the first direction.
"""

from bisect import bisect_left
from functools import cache
from operator import attrgetter

from ats_simulator.track.chains import Chain, Site
from ats_simulator.track.graph import Block
from ats_simulator.track.layout import Layout


def power_sections(layout: Layout) -> dict[Block, str]:
    directions, sections = layout.chains.directions, {}
    nearest_site = cache(_nearest_site)  # blocks lie side by side
    for block in layout.graph.blocks:
        site = block.site or nearest_site(block.chain, (block.low_m + block.high_m) / 2)
        sections[block] = f"{site.station.power_section or site.id}-{directions[block.way or 1]}"
    return sections


def _nearest_site(chain: Chain, at_m: float) -> Site:
    if not chain.sites:
        return next(iter(chain.junctions.values())).site
    after = bisect_left(chain.sites, at_m, key=attrgetter("at_m"))

    def distance_m(site: Site) -> float:
        straight_m = abs(site.at_m - at_m)
        return min(straight_m, abs(chain.lap_m - straight_m)) if chain.lap_m else straight_m

    return min(chain.sites[after - 1], chain.sites[after % len(chain.sites)], key=distance_m)
