"""``--duration``, for the commands that watch a line for a length of real time."""

import math
import re
from typing import Annotated

from ats_services.cli import flags
from ats_services.errors import BadInput

UNITS_S = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400}

Duration = Annotated[
    str | None,
    flags.option("duration", "TIME", "Stop after this real time: seconds, or such as 20m or 3d."),
]


def duration_s(text: str | None) -> float:
    """With none given, there is no limit."""
    from ats_protocol.message import abridged

    if text is None:
        return math.inf
    match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?)([smhd]?)", text.strip())
    if not match or not float(match[1]):
        raise BadInput(
            f"--duration: found {abridged(text)}; write a time above 0, such as 90s, 20m, 12h or 3d"
        )
    return float(match[1]) * UNITS_S[match[2]]
