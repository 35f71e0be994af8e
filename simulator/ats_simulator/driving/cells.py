"""Cuts a stretch of track into cells."""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil

import numpy as np
from numpy.typing import NDArray

from ats_simulator.driving.layouts import Cell
from ats_simulator.kernel.state import Stock
from ats_simulator.kernel.table import Table
from ats_simulator.track.geometry import Piece

Floats = NDArray[np.float64]

USUAL_CELLS, MOST_CELLS = 400, 4000
# Cells are longer than these only if there would otherwise be more than MOST_CELLS.
LONG_CELL_M, LONG_CELL_S = 20.0, 0.6
END_CELL_M = 0.02  # near a stop the train is slow, so cells are short there
GROWTH = 1.3
SAME_PLACE_M = 1e-4


class Ground:
    """The track under a train whose head runs between two points, measured from the first."""

    def __init__(self, stock: Stock, pieces: Sequence[Piece], start_m: float, end_m: float) -> None:
        self._train_m, self._length_m = stock.length_m, end_m - start_m
        reach_m = self._train_m + self._length_m
        inner_m = np.array([piece.start_m - start_m for piece in pieces[1:]])
        self._edges_m = np.clip([-reach_m, *inner_m, reach_m], -reach_m, reach_m)
        self._limits_mps = np.minimum([piece.limit_mps for piece in pieces], stock.top_speed_mps)
        self._climb_m = self._summed([piece.gradient + piece.curve_slope for piece in pieces])
        self._tunnel_m = self._summed([piece.tunnel_drag for piece in pieces])

    def cell_edges_m(self) -> Floats:
        """Cells end where the limit changes, and where the geometry does, if not too often."""
        length_m = self._length_m
        cell_m = max(min(length_m / USUAL_CELLS, LONG_CELL_M), length_m / MOST_CELLS)
        inner_m, change_mps = self._edges_m[1:-1], np.diff(self._limits_mps)
        limits_m = np.append(inner_m[change_mps < 0], inner_m[change_mps > 0] + self._train_m)
        graded_m = np.cumsum(END_CELL_M * GROWTH ** np.arange(60))
        graded_m = graded_m[np.diff(graded_m, prepend=0) < cell_m]
        edges_m = np.array([0, length_m])
        edges_m = _with_edges(edges_m, limits_m, END_CELL_M / 4)
        room_m = END_CELL_M / 4 if len(inner_m) < MOST_CELLS else cell_m / 2
        edges_m = _with_edges(edges_m, np.append(inner_m, inner_m + self._train_m), room_m)
        edges_m = _with_edges(edges_m, np.append(graded_m, length_m - graded_m), END_CELL_M / 2)
        at_limit_m = LONG_CELL_S * self.cells(edges_m).array["limit_mps"]
        longest_m = np.clip(at_limit_m, length_m / MOST_CELLS, cell_m)
        parts = [
            np.linspace(start, end, ceil((end - start) / most_m), endpoint=False)
            for (start, end), most_m in zip(pairwise(edges_m), longest_m, strict=True)
        ]
        return np.append(np.concatenate(parts), length_m)

    def cells(self, edges_m: Floats) -> Table[Cell]:
        table = Table(Cell, len(edges_m) - 1)
        table.array["start_m"], table.array["length_m"] = edges_m[:-1], np.diff(edges_m)
        table.array["slope"] = self._mean_under_train(self._climb_m, edges_m)
        table.array["tunnel_drag"] = self._mean_under_train(self._tunnel_m, edges_m)
        inner_m = self._edges_m[1:-1]
        tails = np.searchsorted(inner_m, edges_m[:-1] - self._train_m + SAME_PLACE_M)
        heads = np.maximum(np.searchsorted(inner_m, edges_m[1:] - SAME_PLACE_M), tails)
        limits = self._limits_mps.tolist()
        table.array["limit_mps"] = [
            min(limits[tail : head + 1]) for tail, head in zip(tails, heads, strict=True)
        ]
        return table

    def _summed(self, per_m: Sequence[float]) -> Floats:
        return np.append(0.0, np.cumsum(np.diff(self._edges_m) * per_m))

    def _mean_under_train(self, summed: Floats, edges_m: Floats) -> Floats:
        """A train shorter than the cell, such as a point mass, feels the mean over the cell."""
        centre_m = (edges_m[:-1] + edges_m[1:] - self._train_m) / 2
        window_m = np.maximum(np.diff(edges_m), self._train_m)
        ahead = np.interp(centre_m + window_m / 2, self._edges_m, summed)
        behind = np.interp(centre_m - window_m / 2, self._edges_m, summed)
        return np.asarray((ahead - behind) / window_m)


def _with_edges(edges_m: Floats, more_m: Floats, least_gap_m: float) -> Floats:
    """Add those of the new edges that lie inside, and not too near another."""
    more_m = np.sort(more_m[(more_m > 0) & (more_m < edges_m[-1])])
    after = np.searchsorted(edges_m, more_m)
    room_m = np.minimum(edges_m[after] - more_m, more_m - edges_m[after - 1])
    kept: list[float] = []
    for edge_m in more_m[room_m >= least_gap_m].tolist():
        if not kept or edge_m - kept[-1] >= least_gap_m:
            kept.append(edge_m)
    return np.union1d(edges_m, kept)
