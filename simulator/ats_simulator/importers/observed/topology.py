"""A recorded line's branches, as the plan carries them."""

from collections.abc import Mapping
from itertools import pairwise

from ats_protocol.topology import Branch, Neighbours, Topology
from ats_simulator.importers.observed.day import DOWN, UP, Day
from ats_simulator.importers.observed.shape import chains_of


def topology_of(day: Day, ids: Mapping[str, str]) -> Topology | None:
    """None for one plain line. A station that no run places is put on the line itself."""
    chains = [chain for chain in chains_of(day)[1:] if len(chain.with_junctions) > 1]
    if not chains or day.circumference_m:
        return None
    at_m, elsewhere = day.positions_m, {name for chain in chains for name in chain.stations}
    ways: dict[str | None, list[str]] = {
        None: sorted((name for name in at_m if name not in elsewhere), key=at_m.__getitem__)
    }
    branches = []
    for n, chain in enumerate(chains, 1):
        backwards, way = chain.after is None and chain.before is not None, chain.with_junctions
        outwards = chain.stations[::-1] if backwards else chain.stations
        leaves, joins = (chain.before, None) if backwards else (chain.after, chain.before)
        ways[f"branch{n}"] = way
        branches.append(
            Branch(
                id=f"branch{n}",
                name=next(each.name for each in day.stations if each.id == outwards[-1]),
                stations=[ids[name] for name in outwards],
                leaves=leaves and ids[leaves],
                side="before" if backwards else "after",
                joins=joins and ids[joins],
                length_m=at_m[way[-1]] - at_m[way[0]] if joins else None,
            )
        )
    neighbours = [
        Neighbours(
            from_station=ids[a], to_station=ids[b], length_m=at_m[b] - at_m[a], branch=branch
        )
        for branch, way in ways.items()
        for a, b in pairwise(way)
    ]
    return Topology(directions=[DOWN, UP], neighbours=neighbours, branches=branches)
