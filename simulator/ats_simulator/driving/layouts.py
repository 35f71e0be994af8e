"""The tables that the compiled driving code works on."""

from ats_simulator.kernel.table import ShortFloat, ShortInt

# Order.aim
EFFORT, HOLD, REGENERATE = range(3)


class Cell:
    """A short stretch of a section, as a train whose head is in it feels the track."""

    start_m: float  # from the start of the section
    length_m: float
    slope: float
    tunnel_drag: float
    limit_mps: float
    # Effort kept in hand under a limit on jerk, to smooth over a change of gradient.
    spare_traction_n: float
    spare_braking_n: float


class Order:
    """What the driver does from one point until the next order."""

    from_m: float
    aim: int
    share: float  # for EFFORT: from -1, full braking, through 0, coasting, to 1, full traction


class Reading:
    """What a run takes in one cell."""

    time_s: float
    effort_n: float
    traction_j: float
    regenerated_j: float


class Point:
    """One speed of the dynamic programme's grid, at one edge."""

    to_go_j: float  # the least cost from here to the stop
    rise_j: float  # with bend_j, the parabola that the cost follows up to the next speed
    bend_j: float


class Move:
    """One way across a cell from one speed of the dynamic programme's grid."""

    below: ShortInt  # the grid speed under the one that it ends at
    beyond: ShortFloat  # how far it ends above that, as a share of the way to the next
    time_s: ShortFloat
    energy_j: ShortFloat
