"""The predictive policy's quadratic programme, in the lateness x of each departure to come.

    minimise   Σ (x − x of the train ahead)²  +  lateness weight × x²
               +  load weight × (people on board ÷ 1000) × x  +  2 × surplus × x

Waiting grows with the square of the whole headway, so lateness costs more where it lengthens a gap
that is already longer than the next: that is the surplus. The least is found under the bounds
that ``horizon`` works out. The earliest times that it found always satisfy them.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ats_services.regulation.horizon import Node

FREE = 1e30  # the solver's infinity
LEAST_WEIGHT = 1e-4  # keeps the programme strictly convex


class Unsolved(Exception):
    """The solver gave no answer. The text says why."""


def solve(nodes: Sequence[Node], settings: Mapping[str, float]) -> list[float]:
    import piqp  # with SciPy, slow to import for the policies that do not need them
    from scipy.sparse import csc_matrix

    count = len(nodes)
    diagonal = [max(settings["lateness_weight"], LEAST_WEIGHT)] * count
    linear = [
        settings["load_weight"] * node.train.on_board / 2000
        + node.surplus_s
        - diagonal[0] * node.floor_s
        for node in nodes
    ]
    coupled: list[tuple[int, int, float]] = []
    entries: list[tuple[int, int, float]] = []
    lows: list[float] = []
    lowest, highest = np.array([node.floor_s for node in nodes]), np.full(count, FREE)

    def at_least(low: float, *terms: tuple[Node, float]) -> None:
        entries.extend((len(lows), node.column, factor) for node, factor in terms)
        lows.append(low)

    for node in nodes:
        column, leader, previous = node.column, node.leader, node.previous
        if isinstance(leader, Node):
            diagonal[column] += 1
            diagonal[leader.column] += 1
            coupled.append((leader.column, column, -1.0))
            linear[column] -= node.offset_s
            linear[leader.column] += node.offset_s
        elif leader is not None:
            diagonal[column] += 1
            linear[column] -= leader + node.offset_s

        if previous:
            own = (node, 1 - node.growth), (previous, -1.0)
            low = -node.gain_s - node.growth * node.offset_s
            if isinstance(leader, Node):
                at_least(low, *own, (leader, node.growth))
            else:
                at_least(low - node.growth * (leader or 0.0), *own)
            most_s = max(node.loss_s, node.least_s - previous.least_s) + 1
            at_least(-most_s, (previous, 1.0), (node, -1.0))
        else:
            lowest[column] = node.least_s
            highest[column] = node.least_s + (0.1 if node.fixed else node.loss_s + 1)
        for other, margin_s in node.blockers:
            at_least(-margin_s, (node, 1.0), (other, -1.0))

    def sparse(cells: list[tuple[int, int, float]], rows: int) -> object:
        table = np.array(cells).reshape(-1, 3)
        where = table[:, 0].astype(np.int32), table[:, 1].astype(np.int32)
        return csc_matrix((table[:, 2], where), shape=(rows, count))

    at_least(nodes[0].floor_s, (nodes[0], 1.0))  # the solver needs at least one row
    solver = piqp.SparseSolver()
    solver.settings.max_iter = max(int(settings["max_iterations"]), 1)
    solver.settings.eps_abs = 1e-3
    solver.settings.eps_duality_gap_abs = 1e-1
    solver.setup(
        P=sparse([*coupled, *((n, n, value) for n, value in enumerate(diagonal))], count),
        c=np.array(linear),
        G=sparse(entries, len(lows)),
        h_l=np.array(lows),
        h_u=np.full(len(lows), FREE),
        x_l=lowest,
        x_u=highest,
    )
    status = solver.solve()
    if status != piqp.PIQP_SOLVED:
        raise Unsolved(status.name.removeprefix("PIQP_").lower().replace("_", " "))
    lateness_s: list[float] = solver.result.x.tolist()
    return lateness_s
