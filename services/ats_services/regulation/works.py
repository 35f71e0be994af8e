"""The closures and single lines that are in force, and whether trains are held back."""

from dataclasses import dataclass, field

from ats_protocol.events import RestrictionChanged
from ats_protocol.snapshot import Restriction, Snapshot

MOST_KEPT = 200


@dataclass
class ClosedTrack:
    direction: str | None  # absent: both tracks
    branch: str | None
    from_m: float
    to_m: float
    stations: list[str]
    begun_ms: int
    ends_ms: int | None
    single_line: bool  # trains cross to the other track


@dataclass
class Works:
    closed: dict[str, ClosedTrack] = field(default_factory=dict)  # by the restriction's id
    holding_back: bool = False

    def hear(self, event: RestrictionChanged) -> None:
        if event.state == "ended":
            self.closed.pop(event.id, None)
        else:
            self._note(event, self.closed.get(event.id), event.time_ms)

    def restore(self, snapshot: Snapshot) -> None:
        known, self.closed = self.closed, {}
        self.holding_back = snapshot.holding_back
        for each in snapshot.restrictions:
            self._note(each, known.get(each.id), snapshot.time_ms)

    def in_force(self, now_ms: int) -> dict[str, ClosedTrack]:
        """One lapses at its time, in case the news of its end is lost."""
        return {
            key: each
            for key, each in self.closed.items()
            if each.ends_ms is None or each.ends_ms > now_ms
        }

    def _note(
        self, news: Restriction | RestrictionChanged, known: ClosedTrack | None, now_ms: int
    ) -> None:
        if news.code_kmh or news.from_m is None or news.to_m is None:
            return
        self.closed[news.id] = ClosedTrack(
            direction=news.direction,
            branch=news.branch,
            from_m=news.from_m,
            to_m=news.to_m,
            stations=news.stations or [],
            begun_ms=known.begun_ms if known else now_ms,
            ends_ms=news.ends_ms,
            single_line=bool(news.single_line),
        )
        if len(self.closed) > MOST_KEPT:
            del self.closed[next(iter(self.closed))]
