"""Speed limits, gradients, curves and tunnels, merged into stretches over which none changes."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Generic, Self, TypeVar

from ats_simulator.engine.units import KMH
from ats_simulator.scenario.model import Chain, Stretch

CURVE_RESISTANCE_M = 0.7  # 700 / R kgf per tonne, as in Korean practice
FAR_M = 1e9  # beyond either end of any line

AnyStretch = TypeVar("AnyStretch", bound=Stretch)


@dataclass(frozen=True, slots=True)
class Piece:
    start_m: float
    end_m: float
    limit_mps: float
    gradient: float = 0.0  # rise over distance, in the direction of travel
    curve_slope: float = 0.0  # the gradient that resists as much as the curve does
    tunnel_drag: float = 0.0


class _Lookup(Generic[AnyStretch]):
    def __init__(self, stretches: Sequence[AnyStretch]) -> None:
        self._stretches = sorted(stretches, key=lambda stretch: stretch.from_m)

    def at(self, position_m: float) -> AnyStretch | None:
        index = bisect_right(self._stretches, position_m, key=lambda stretch: stretch.from_m) - 1
        inside = index >= 0 and position_m < self._stretches[index].to_m
        return self._stretches[index] if inside else None


class Profile:
    """The geometry along one direction of travel. Its end pieces reach as far as needed."""

    def __init__(self, pieces: Sequence[Piece], limit_changes_m: Sequence[float] = ()) -> None:
        self._pieces, self.limit_changes_m = pieces, limit_changes_m

    @classmethod
    def of_chain(cls, line: Chain, limit_kmh: float) -> Self:
        edges = {edge for stretch in line.stretches for edge in (stretch.from_m, stretch.to_m)}
        limits, gradients = _Lookup(line.speed_limits), _Lookup(line.gradients)
        curves, tunnels = _Lookup(line.curves), _Lookup(line.tunnels)
        pieces = []
        for start_m, end_m in pairwise([-FAR_M, *sorted(edges), FAR_M]):
            limit, gradient = limits.at(start_m), gradients.at(start_m)
            curve, tunnel = curves.at(start_m), tunnels.at(start_m)
            pieces.append(
                Piece(
                    start_m,
                    end_m,
                    limit_mps=(limit.limit_kmh if limit else limit_kmh) * KMH,
                    gradient=gradient.permille / 1000 if gradient else 0.0,
                    curve_slope=CURVE_RESISTANCE_M / curve.radius_m if curve else 0.0,
                    tunnel_drag=tunnel.drag_factor - 1 if tunnel else 0.0,
                )
            )
        profile, lap_m = cls(pieces), line.circumference_m or 0
        profile = profile._repeated(lap_m) if lap_m else profile
        changes = {edge for limit in line.speed_limits for edge in (limit.from_m, limit.to_m)}
        profile.limit_changes_m = sorted(changes | {edge + lap_m for edge in changes})
        return profile

    @classmethod
    def joined(cls, parts: Sequence[tuple[float, Self]]) -> Self:
        """Each part holds from its position to the next part's. The first reaches back for ever."""
        cuts_m = [-FAR_M, *(from_m for from_m, _ in parts[1:]), FAR_M]
        return cls(
            [
                replace(piece, start_m=max(piece.start_m, from_m), end_m=min(piece.end_m, to_m))
                for (from_m, to_m), (_, part) in zip(pairwise(cuts_m), parts, strict=True)
                for piece in part.between(from_m, to_m)
            ]
        )

    def shifted(self, by_m: float) -> Self:
        if not by_m:
            return self
        pieces = [
            replace(piece, start_m=piece.start_m + by_m, end_m=piece.end_m + by_m)
            for piece in self._pieces
        ]
        return type(self)(pieces, [edge_m + by_m for edge_m in self.limit_changes_m])

    def _repeated(self, lap_m: float) -> Self:
        """Round and round, as far either way as a path of two laps can reach."""
        lap = self.between(0, lap_m)
        if len(lap) == 1:
            return type(self)([replace(lap[0], start_m=-FAR_M, end_m=FAR_M)])
        pieces = [
            replace(
                piece,
                start_m=max(piece.start_m, 0) + count * lap_m,
                end_m=min(piece.end_m, lap_m) + count * lap_m,
            )
            for count in range(-3, 4)
            for piece in lap
        ]
        pieces[0], pieces[-1] = replace(pieces[0], start_m=-FAR_M), replace(pieces[-1], end_m=FAR_M)
        return type(self)(pieces)

    def mirrored(self) -> Self:
        """The same track from the other end, where position is minus the chainage."""
        return type(self)(
            [
                replace(piece, start_m=-piece.end_m, end_m=-piece.start_m, gradient=-piece.gradient)
                for piece in reversed(self._pieces)
            ],
            [-edge_m for edge_m in reversed(self.limit_changes_m)],
        )

    def between(self, start_m: float, end_m: float) -> Sequence[Piece]:
        first = bisect_right(self._pieces, start_m, key=lambda piece: piece.end_m)
        beyond = bisect_left(self._pieces, end_m, key=lambda piece: piece.start_m)
        return self._pieces[first:beyond]

    def lowest_limit_mps(self, start_m: float, end_m: float) -> float:
        return min(piece.limit_mps for piece in self.between(start_m, end_m))

    @cached_property
    def _ever_falls(self) -> bool:
        return any(piece.gradient < 0 for piece in self._pieces)

    def steepest_fall(self, start_m: float, end_m: float) -> float:
        if not self._ever_falls:
            return 0.0
        return max(0.0, *(-piece.gradient for piece in self.between(start_m, end_m)))
