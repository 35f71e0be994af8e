"""The predictive policy's quadratic programme, in the lateness x of each departure to come.

    minimise   Σ (x − x of the train ahead)²  +  lateness weight × x²
               +  load weight × (people on board ÷ 1000) × x  +  2 × surplus × x

Waiting grows with the square of the whole headway, so lateness costs more where it lengthens a gap
that is already longer than the next: that is the surplus. The least is found under the bounds
that ``horizon`` works out. The earliest times that it found always satisfy them.
"""

from collections.abc import Mapping, Sequence
from importlib import import_module

import numpy as np

from ats_services.regulation.horizon import Node

FREE = 1e30  # the solver's infinity
LEAST_WEIGHT = 1e-4  # keeps the programme strictly convex


class Unsolved(Exception):
    """The solver gave no answer. The text says why."""


class _Rows:
    """Inequalities, laid out as a sparse matrix keeps them."""

    def __init__(self) -> None:
        self.lows: list[float] = []
        self.columns: list[int] = []
        self.factors: list[float] = []
        self.ends = [0]

    def at_least(self, low: float, columns: tuple[int, ...], factors: tuple[float, ...]) -> None:
        self.lows.append(low)
        self.columns += columns
        self.factors += factors
        self.ends.append(len(self.columns))


def load_solver() -> None:
    """Now, rather than in the first decision. It is slow to import, so other policies do not."""
    for module in ("piqp", "scipy.sparse"):
        import_module(module)


def solve(nodes: Sequence[Node], settings: Mapping[str, float]) -> list[float]:
    import piqp
    from scipy.sparse import csc_matrix, csr_matrix

    count = len(nodes)
    diagonal = [max(settings["lateness_weight"], LEAST_WEIGHT)] * count
    linear = [
        settings["load_weight"] * node.train.on_board / 2000
        + node.surplus_s
        - diagonal[0] * node.floor_s
        for node in nodes
    ]
    coupled: list[int] = []  # a leader's column, then its follower's
    rows = _Rows()
    lowest, highest = [node.floor_s for node in nodes], [FREE] * count

    for node in nodes:
        column, leader, previous = node.column, node.leader, node.previous
        if isinstance(leader, Node):
            diagonal[column] += 1
            diagonal[leader.column] += 1
            coupled += leader.column, column
            linear[column] -= node.offset_s
            linear[leader.column] += node.offset_s
        elif leader is not None:
            diagonal[column] += 1
            linear[column] -= leader + node.offset_s

        if previous:
            own, growth = (column, previous.column), node.growth
            low = -node.gain_s - growth * node.offset_s
            if isinstance(leader, Node):
                rows.at_least(low, (*own, leader.column), (1 - growth, -1.0, growth))
            else:
                rows.at_least(low - growth * (leader or 0.0), own, (1 - growth, -1.0))
            most_s = max(node.loss_s, node.least_s - previous.least_s) + 1
            rows.at_least(-most_s, own, (-1.0, 1.0))
        else:
            lowest[column] = node.least_s
            highest[column] = node.least_s + (0.1 if node.fixed else node.loss_s + 1)
        for other, margin_s in node.blockers:
            rows.at_least(-margin_s, (column, other.column), (1.0, -1.0))

    rows.at_least(nodes[0].floor_s, (0,), (1.0,))  # the solver needs at least one row
    bounds = csr_matrix((rows.factors, rows.columns, rows.ends), shape=(len(rows.lows), count))
    cells = np.array([[*coupled[side::2], *range(count)] for side in (0, 1)])
    weights = np.array([-1.0] * (len(coupled) // 2) + diagonal)
    solver = piqp.SparseSolver()
    solver.settings.max_iter = max(int(settings["max_iterations"]), 1)
    solver.settings.eps_abs = 1e-3
    solver.settings.eps_duality_gap_abs = 1e-1
    solver.setup(
        P=csc_matrix((weights, tuple(cells)), shape=(count, count)),
        c=np.array(linear),
        G=bounds.tocsc(),
        h_l=np.array(rows.lows),
        h_u=np.full(len(rows.lows), FREE),
        x_l=np.array(lowest),
        x_u=np.array(highest),
    )
    status = solver.solve()
    if status != piqp.PIQP_SOLVED:
        raise Unsolved(status.name.removeprefix("PIQP_").lower().replace("_", " "))
    lateness_s: list[float] = solver.result.x.tolist()
    return lateness_s
