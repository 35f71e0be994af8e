"""Why a run cannot be driven."""

from math import ceil


class DrivingError(ValueError):
    pass


class PatternError(DrivingError):
    pass


class Stall(DrivingError):
    def __init__(self, distance_m: float, short_m: float) -> None:
        super().__init__(distance_m, short_m)
        self.distance_m, self.short_m = distance_m, short_m

    def __str__(self) -> str:
        short = f"{self.short_m:.1f}" if self.short_m >= 0.1 else "less than 0.1"
        return (
            f"the train stalls {self.distance_m:.1f} m after the start, {short} m short of the stop"
        )


class TooLittleTime(DrivingError):
    def __init__(self, allowed_s: float, fastest_s: float) -> None:
        super().__init__(allowed_s, fastest_s)
        self.allowed_s, self.fastest_s = allowed_s, fastest_s

    def __str__(self) -> str:
        return (
            f"{self.allowed_s:g} s cannot be met; "
            f"the fastest possible run takes {ceil(self.fastest_s * 100) / 100:.2f} s"
        )
