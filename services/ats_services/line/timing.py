"""Wall-clock figures of a run: how late the pacing was, and how quickly devices answered."""

import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate

from ats_protocol.events import Cab, Twc
from ats_services.journals.entries import Entry, LoggedCommand
from ats_services.recent import Recent

AWAITED = 1000  # events whose answers are still timed


class Spread:
    """Times kept to two significant figures, so that days of them take no room."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()

    def add(self, seconds: float) -> None:
        self._counts[float(f"{max(seconds, 1e-5) * 1000:.2g}")] += 1

    def figures(self) -> dict[str, float]:
        if not (values := sorted(self._counts)):
            return {}
        ranks = list(accumulate(self._counts[value] for value in values))

        def percentile(share: float) -> float:
            return values[bisect_left(ranks, share * ranks[-1])]

        return {
            "count": ranks[-1],
            "median": percentile(0.5),
            "p99": percentile(0.99),
            "max": values[-1],
        }


class Timing:
    def __init__(self) -> None:
        self.pacing, self._responses = Spread(), Spread()
        self._sent_s: Recent[int, float] = Recent(AWAITED)

    def record(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            if isinstance(entry, Cab | Twc):
                self._sent_s[entry.seq] = time.monotonic()
            elif isinstance(entry, LoggedCommand):
                sent_s = self._sent_s.pop(getattr(entry.command, "answers", 0), None)
                if sent_s is not None:
                    self._responses.add(time.monotonic() - sent_s)

    def figures(self) -> dict[str, dict[str, float]]:
        both = {"pacing_lateness_ms": self.pacing, "device_response_ms": self._responses}
        return {name: figures for name, spread in both.items() if (figures := spread.figures())}
