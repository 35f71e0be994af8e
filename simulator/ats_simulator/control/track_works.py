"""Speed restrictions and closed blocks.

Each block is taken in running order, and only once it is empty and no train is too near to obey in
comfort. So trains already in a section run out of it, and a command never trips one.
"""

from bisect import bisect_right
from dataclasses import dataclass, field

from ats_protocol.commands import BlockSection, Lift, RestrictSpeed
from ats_protocol.events import RestrictionChanged
from ats_protocol.snapshot import Restriction
from ats_simulator.control.refusal import Refusal, directions_of, known
from ats_simulator.engine.event_log import RUN_ENDED, EventLog
from ats_simulator.engine.units import KMH, NEVER_MS, on_step
from ats_simulator.scenario.model import Line
from ats_simulator.trains.railway import Railway

RETRY_MS = 500
MAX_WORKS = 1000
CLOSED = 0  # as a speed code


@dataclass
class Work:
    code: int
    to_take: list[list[int]]  # blocks, for each track
    ends_ms: int
    awaited: bool  # its command has had no outcome yet
    taken: list[int] = field(default_factory=list)
    liftable: bool = True
    where: tuple[str | None, float, float] | None = None


class TrackWorks:
    SAVED = ("_works", "next_due_ms")

    def __init__(self, line: Line, railway: Railway, log: EventLog) -> None:
        self._line, self._railway, self._log = line, railway, log
        self._works: dict[str, Work] = {}
        self.next_due_ms = NEVER_MS

    def begin(self, command: RestrictSpeed | BlockSection) -> None:
        code, limits = CLOSED, [each.limit_mps for each in self._railway.network.codes]
        if isinstance(command, RestrictSpeed):
            code = bisect_right(limits, command.limit_kmh * KMH + 1e-9) - 1
            if code == CLOSED:
                raise Refusal(f"the lowest speed code is {limits[1] / KMH:.0f} km/h")
        tracks = [
            self._blocks_between(way, command)
            for way in directions_of(self._line, command.direction)
        ]
        if not any(tracks):
            raise Refusal(f"no track lies from {command.from_m:g} to {command.to_m:g} m")
        if len(self._works) >= MAX_WORKS or command.id in self._works:
            raise Refusal(f"{MAX_WORKS} restrictions are in force, or one with this id")
        self._log.reply(command.id, "accepted")
        lasts_ms = on_step(command.duration_ms) if command.duration_ms else NEVER_MS
        work = Work(code, tracks, self._log.now_ms + lasts_ms, awaited=True)
        low_m, high_m = sorted((command.from_m, command.to_m))
        work.where = command.direction, low_m, high_m
        self._announce(command.id, work, "begun")
        self._add(command.id, work)

    def _announce(self, name: str, work: Work, state: str) -> None:
        if work.where:
            self._log.emit(
                RestrictionChanged,
                id=name,
                state=state,
                direction=work.where[0],
                from_m=work.where[1],
                to_m=work.where[2],
                code_kmh=round(self._railway.network.codes[work.code].limit_mps / KMH, 1),
                ends_ms=work.ends_ms if work.ends_ms < NEVER_MS else None,
            )

    def fail_track_circuit(self, name: str, block: int) -> None:
        self._add(name, Work(CLOSED, [[block]], NEVER_MS, awaited=False, liftable=False))

    def lift(self, command: Lift) -> None:
        names = [name for name, work in self._works.items() if work.liftable]
        chosen = [known("restriction", command.target, names)] if command.target else names
        self._log.done(command.id)
        for name in chosen:
            self.end(name)

    def end(
        self, name: str, why: str = "it ended before trains let it all come into force"
    ) -> None:
        work = self._works.pop(name)
        self._announce(name, work, "ended")
        if work.awaited:
            self._log.reply(name, "expired", why)
        for block in work.taken:
            self._signal(block)

    def in_force(self) -> list[Restriction]:
        network = self._railway.network
        return [
            Restriction(
                id=name,
                blocks=[network.block_ids[block] for block in work.taken],
                code_kmh=round(network.codes[work.code].limit_mps / KMH, 1),
                ends_ms=work.ends_ms if work.ends_ms < NEVER_MS else None,
            )
            for name, work in self._works.items()
        ]

    def close(self) -> None:
        for name in list(self._works):
            self.end(name, RUN_ENDED)

    def do_what_is_due(self) -> None:
        now_ms = self._log.now_ms
        for name, work in list(self._works.items()):
            if work.ends_ms <= now_ms:
                self.end(name)
                continue
            for blocks in work.to_take:
                while blocks and self._railway.may_close(blocks[0]):
                    work.taken.append(blocks.pop(0))
                    self._signal(work.taken[-1])
            if work.awaited and not any(work.to_take):
                self._log.reply(name, "applied")
                self._announce(name, work, "whole")
                work.awaited = False
        due_ms = (now_ms + RETRY_MS if any(w.to_take) else w.ends_ms for w in self._works.values())
        self.next_due_ms = min(due_ms, default=NEVER_MS)

    def _add(self, name: str, work: Work) -> None:
        self._works[name] = work
        self.do_what_is_due()

    def _signal(self, block: int) -> None:
        codes = [work.code for work in self._works.values() if block in work.taken]
        lowest = min((code for code in codes if code != CLOSED), default=None)
        self._railway.set_works(block, closed=CLOSED in codes, code=lowest)

    def _blocks_between(self, direction: str, command: RestrictSpeed | BlockSection) -> list[int]:
        """In running order, with a loop's blocks beside the main line's."""
        network = self._railway.network
        track, lap_m = network.layout.tracks[direction], network.circumference_m or 0
        low_m, high_m = sorted((track.sign * command.from_m, track.sign * command.to_m))
        beside = {
            index: block
            for place, station in enumerate(track.stations)
            for index, block in enumerate(track.loops.get(station.id, ()), track.platforms[place])
        }
        blocks: list[int] = []
        for index, section in enumerate(track.sections):
            if any(
                section.start_m < high_m + shift and section.end_m > low_m + shift
                for shift in (0, lap_m)
            ):
                blocks += [section.block, *([beside[index]] if index in beside else [])]
        return list(dict.fromkeys(blocks))
