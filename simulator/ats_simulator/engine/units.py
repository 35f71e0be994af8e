"""SI inside; km/h, kWh and seconds at the edges."""

STEP_MS = 100
STEP_S = STEP_MS / 1000
HOUR_MS = 3_600_000
NEVER_MS, LONG_AGO_MS = 2**62, -(2**60)
KMH = 1 / 3.6  # in m/s
KWH = 3.6e6  # in joules
GRAVITY_MPS2 = 9.81


def on_step(duration_ms: float) -> int:
    """Round to the nearest whole step of motion."""
    return round(duration_ms / STEP_MS) * STEP_MS


def to_ms(seconds: float) -> int:
    return on_step(seconds * 1000)
