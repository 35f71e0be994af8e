"""The braking assumptions that the block plan, the speed codes and the ATO share."""

REACTION_S = 2.0  # from a change of code to full braking
ATO_BRAKE_SHARE = 0.85  # of the service brake, which leaves the ATO room to correct


def braking_distance_m(speed_mps: float, rate_mps2: float) -> float:
    return speed_mps * REACTION_S + speed_mps**2 / (2 * rate_mps2)
