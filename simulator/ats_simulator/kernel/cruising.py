"""A train that holds its speed on even track takes the same step again and again.

So once such a step has been worked out it is repeated, until the train nears a braking curve or a
change in the track, or is signalled again. The result is the same to the last bit.
"""

from collections.abc import Sequence

from ats_simulator.engine.units import STEP_S
from ats_simulator.kernel.compiler import compiled
from ats_simulator.kernel.state import FAR_M, Span, Train


@compiled
def _is_left_to_its_ato(train: Train) -> bool:
    return not (train.by_hand or train.restrained or train.no_traction)


@compiled
def is_cruising(train: Train) -> bool:
    return train.position_m < train.cruises_until_m and _is_left_to_its_ato(train)


@compiled
def cruise_ends_m(train: Train, spans: Sequence[Span]) -> float:
    """How far its next step could be repeated, should that step leave its speed as it is."""
    is_steady = (
        train.speed_mps == min(train.ceiling_mps, train.cruise_mps)
        and train.acceleration_mps2 == 0
        and train.head_span == train.tail_span
        and train.position_m >= train.on_sight_m
        and not (train.profile_m or train.emergency)
        and _is_left_to_its_ato(train)
    )
    if not is_steady:
        return -FAR_M
    even_until_m = spans[train.head_span].end_m - 2 * train.speed_mps * STEP_S
    return min(train.braking_from_m, train.curves_from_m, even_until_m)
