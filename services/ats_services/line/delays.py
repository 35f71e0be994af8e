"""A delay as a person writes it: ``TRAIN@STATION=SECONDS``."""

import re

from ats_protocol.message import abridged
from ats_services.errors import BadInput
from ats_simulator.scenario.fields import DAY_S
from ats_simulator.scenario.model import Delay

DELAY = re.compile(r"([^@=]+)@([^@=]+)=(-?\d+(?:\.\d+)?)")


def read_delay(text: str, where: str) -> Delay:
    match = DELAY.fullmatch(text.strip())
    if not match:
        raise BadInput(
            f"{where}: found {abridged(text)}; write TRAIN@STATION=SECONDS, such as 9009@909=240"
        )
    if not 0 <= (delay_s := float(match[3])) <= DAY_S:
        raise BadInput(f"{where}: found {delay_s:,}; it must be from 0 to {DAY_S:,}")
    # The timetable checks the names, and can say which were likely meant.
    return Delay.model_construct(train=match[1], station=match[2], delay_s=delay_s)
