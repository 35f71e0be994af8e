"""Random streams. Each source has its own, so a change to one leaves the others alone."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np


class Source(IntEnum):
    PASSENGERS = 1
    DELAYS = 2
    FAULTS = 3
    VARIATION = 4
    INCIDENTS = 5


def random_stream(seed: int, source: Source, *key: int) -> np.random.Generator:
    import numpy as np  # which a run that draws nothing never loads

    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(source.value, *key)))
