"""An estimate of who loses time, from the counts at each stop. The events name no single rider.

People are taken to reach a platform evenly, and those who get off to be a fair sample of those on
board. Each counts once on a train: for a wait that was too long, or else for time lost on board.
"""

from dataclasses import dataclass, field

from ats_services.analysis.stops import StopVisit

STEP_MS = 10_000  # riders who boarded at about the same lateness are kept together


@dataclass(slots=True)
class DelayedPeople:
    # Of each train: those not yet counted, by how late it was when they boarded.
    riders: dict[str, dict[int, float]] = field(default_factory=dict)
    left_behind: dict[str, int] = field(default_factory=dict)  # by platform

    def newly_delayed(self, visit: StopVisit, lateness_ms: int, by_ms: int) -> float:
        arrival, count = visit.arrival, visit.passengers
        assert count is not None
        boarded, alighted, on_board = count.boarded, count.alighted, count.on_board
        came_in = on_board - boarded + alighted
        staying = (came_in - alighted) / came_in if came_in else 0.0
        delayed, riders = 0.0, dict[int, float]()
        arrived_late_ms = arrival.time_ms - visit.planned_arrival_ms
        for boarded_at_ms, people in self.riders.pop(arrival.train, {}).items():
            if arrived_late_ms - boarded_at_ms > by_ms:
                delayed += people
            elif lateness_ms - boarded_at_ms > by_ms:
                delayed += people * staying
            elif staying:
                riders[boarded_at_ms] = people * staying
        platform = f"{arrival.station} {arrival.direction}"
        waited = _waited_too_long(visit, boarded, self.left_behind.get(platform, 0), by_ms)
        self.left_behind[platform] = count.left_behind
        if on_board:
            step_ms = round(lateness_ms / STEP_MS) * STEP_MS
            riders[step_ms] = riders.get(step_ms, 0.0) + boarded - waited
            self.riders[arrival.train] = riders
        return delayed + waited


def _waited_too_long(visit: StopVisit, boarded: int, left_behind: int, by_ms: int) -> float:
    """Those whom the last train left, and those whose own should have gone long before."""
    headway_ms, planned_ms = visit.headway_ms, visit.planned_headway_ms
    if not headway_ms or not planned_ms or headway_ms <= by_ms:
        return 0.0
    left = min(left_behind, boarded)
    missed_ms = (headway_ms - by_ms) // planned_ms * planned_ms
    return left + (boarded - left) * missed_ms / headway_ms
