"""The kernel's state, as the layouts of its tables.

Each train has its own table of ``PathBlock`` rows, for the path that it is on, so that a closure or
a restriction can bind one train and not yet another. Trains are numbered from 1, so that 0 means
none.
"""

from typing import get_args

from ats_protocol.events import RunningMode, SafetyRule, SpeedConstraint
from ats_simulator.kernel.table import Curve, Index

NOBODY, SEVERAL = 0, -1
STOP_CODE = 0  # codes are indices into the table of ``Code`` rows, slowest first
FAR_M = 1e12
ROUNDING_M = 0.001  # far more than a sum of positions can be out by
PROFILE_POINTS = 256  # squared speeds, evenly spaced from one stop to the next

# Train.phase
ABSENT, BERTHED, READY, RUNNING = range(4)

# Train.mode
MODES: tuple[RunningMode, ...] = get_args(RunningMode)
NORMAL, RECOVERY, SLOW = range(len(MODES))

# Train.constraint
CONSTRAINTS: tuple[SpeedConstraint, ...] = get_args(SpeedConstraint)
(
    AT_PLATFORM,
    SPEED_CODE,
    SCHEDULE,
    ENERGY_SAVING,
    LOWER_CODE_AHEAD,
    STOP_CODE_AHEAD,
    STATION_STOP,
    EMERGENCY_BRAKE,
    DRIVER,
) = range(len(CONSTRAINTS))

# Bits of Train.news
(
    ARRIVED,
    STARTED,
    TRIPPED,
    BREACHED,
    ROUTE_WANTED,
    POINTS_CLEARED,
    HALT_CHANGED,
    BLOCKS_CHANGED,
    CODE_CHANGED,
) = (1 << n for n in range(9))

# PathBlock.gate: how the route into it is set, if it needs one
NO_GATE, ON_REQUEST, SELF_ACTING = range(3)

# PathBlock.closed
OPEN, CLOSED, CLOSED_WITH_OVERLAP = range(3)

MOVING = 2  # Points.lie, besides normal and reverse

# Bits of Train.breaches
SAFETY_RULES: tuple[SafetyRule, ...] = get_args(SafetyRule)
(
    SHARED_BLOCK,
    MOVED_WITH_DOORS_OPEN,
    OVERSPEED,
    PASSED_STOP_CODE,
    TOO_CLOSE,
    CONFLICTING_ROUTES,
    OPPOSING_MOVE,
    POINTS_MOVED,
    POINTS_AGAINST,
) = (1 << n for n in range(len(SAFETY_RULES)))


class Stock:
    """A type of train. Braking rates are those on level track."""

    length_m: float
    mass_kg: float
    rotating_kg: float
    top_speed_mps: float
    traction_n: float
    traction_w: float
    curve_points: Index  # of a tractive-effort table, which replaces those two; 0 if it has none
    curve_mps: Curve
    curve_n: Curve
    regeneration_n: float
    regeneration_w: float
    friction_n: float  # infinite if the friction brake can always make up the service rate
    acceleration_mps2: float
    deceleration_mps2: float  # a limit for comfort on any gradient, which the optimisers keep
    service_brake_mps2: float
    emergency_brake_mps2: float
    jerk_mps3: float
    resistance_n: float
    resistance_n_per_mps: float
    resistance_n_per_mps2: float
    traction_efficiency: float
    regeneration_efficiency: float


class Code:
    """An ATC speed code, and the speed that the ATO aims for under it in each mode."""

    limit_mps: float
    normal_mps: float
    recovery_mps: float
    slow_mps: float


class Span:
    """A length of a path over which its geometry does not change."""

    start_m: float
    end_m: float
    limit_mps: float
    slope: float  # the gradient, plus the gradient that resists as much as the curve does
    climb_m: float  # slope summed over the path, up to start_m
    tunnel_drag: float  # added air resistance, as a share of that in the open
    tunnel_m: float  # tunnel_drag summed likewise


class Block:
    """A track circuit."""

    occupant: Index  # the last train to enter, until its tail leaves
    barred_until_ms: int
    watcher: int  # the train whose signalling depends on those two, or SEVERAL
    # The safety monitor's own record, which owes nothing to the track circuit.
    witnessed: Index
    witnessed_ms: int


class Points:
    lie: int


class Lie:
    """How some points must lie for a train to enter a block."""

    points: Index
    lie: int


class PathBlock:
    """A block, as one path passes through it."""

    block: Index
    start_m: float
    end_m: float
    civil_code: Index
    braking_mps2: float  # the service brake on the steepest fall within braking distance
    horizon: Index  # the last row that can affect a train whose head is here
    gate: Index
    first_lie: Index  # its rows of ``Lie``
    beyond_lie: Index
    closed: Index  # by an operator, or by a failed track circuit


class Train:
    phase: int
    news: int
    signalled_until_ms: int  # when its signalling must be worked out again
    stock: Index
    way: int

    # Motion
    position_m: float  # of the head
    speed_mps: float
    acceleration_mps2: float
    effort_n: float  # traction, or braking if negative
    cruises_until_m: float
    mass_kg: float
    no_traction: bool
    halted: bool  # it has come to a stand short of its stop
    head_span: Index
    tail_span: Index
    traction_j: float
    regenerated_j: float

    # Signalling
    head: Index
    tail: Index
    next_joint_m: float  # neither of those changes before its head is here
    path_end: Index  # the overrun: the path's last block, which no train enters
    first_stop_code: int  # the first row ahead that shows it; -1 has the codes read afresh
    code: Index
    code_cut: bool  # by the platform's open-door relay
    halt_m: float  # where the stop code begins, or a moving-block authority ends
    gate: Index  # the row ahead that is next to need its route set, or 0
    routed_to: Index  # the routes into all rows up to this one are set
    clears_at: Index  # the row that its tail must reach to free the next route, or 0
    ahead: Index  # the train that entered the head's block before this one

    # What its signalling was worked out from
    signalled_phase: int
    signalled_code_cut: bool
    signalled_gate: Index
    signalled_routed_to: Index
    signalled_stop_m: float

    # ATC
    supervised_m: float  # the lower code ahead that needs the earliest emergency braking
    supervised_mps: float
    curves_from_m: float  # no emergency braking curve begins before here
    emergency: bool
    release_ms: int
    restrained: bool  # by an emergency stop from the centre, or by a watchdog
    atc_isolated: bool

    # ATO
    mode: int
    cruise_mps: float
    on_sight_m: float  # it creeps until its head is here
    profile_m: float  # the length of its energy-saving profile, which ends at stop_m; 0 if none
    stop_m: float
    fall_mps2: float  # the pull of the steepest fall on the way to stop_m
    ceiling_mps: float
    target_m: float  # the lower code ahead that needs the earliest service braking
    target_mps: float
    braking_from_m: float  # it need not think of braking before here
    easing_m: float  # what easing off the brake adds at the end of a braking curve
    constraint: int
    by_hand: bool
    demand: float  # when driven by hand: from -1, full service brake, to 1, full traction

    # Safety monitor
    doors_open: bool
    witnessed_m: float
    witnessed_head: Index
    witnessed_tail: Index
    witnessed_tail_span: Index
    witnessed_limit_mps: float  # the lowest under it
    is_over_points: bool
    witnessed_until_m: float  # its blocks, limit and points hold until its head is here
    witnessed_routed_to: Index
    breaches: int
    new_breaches: int
