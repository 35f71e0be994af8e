"""The figures of a run, summed as it goes. docs/reference/outputs.md defines each."""

from dataclasses import dataclass, field

from ats_protocol.events import NeverCarried
from ats_services.analysis.moments import Moments
from ats_services.analysis.stations import Ridership
from ats_services.analysis.stops import StopVisit

REGULAR_HEADWAY = 1.25  # times plan

Figures = dict[str, float | None]


@dataclass(slots=True)
class Metrics:
    """A checkpoint stores these fields by name, so a new one needs a default."""

    gaps: dict[str, Moments] = field(default_factory=dict)  # ahead of each delayed train
    lateness: Moments = field(default_factory=Moments)
    deviation: Moments = field(default_factory=Moments)
    holds: Moments = field(default_factory=Moments)
    headway: Moments = field(default_factory=Moments)
    planned_headway: Moments = field(default_factory=Moments)
    dwell: Moments = field(default_factory=Moments)
    riders: Ridership = field(default_factory=Ridership)
    never_carried: NeverCarried | None = None  # known once the run has ended
    regular: int = 0
    max_lateness_s: float | None = None
    max_stop_error_m: float = 0.0
    traction_kwh: float = 0.0
    regenerated_kwh: float = 0.0

    def add(self, visit: StopVisit, *, after_its_delay: bool) -> None:
        arrival, lateness_ms = visit.arrival, visit.lateness_ms
        assert lateness_ms is not None
        lateness_s, stop_error_m = lateness_ms / 1000, abs(arrival.stop_error_m)
        self.lateness.add(lateness_s)
        if self.max_lateness_s is None or lateness_s > self.max_lateness_s:
            self.max_lateness_s = lateness_s
        if stop_error_m > self.max_stop_error_m:
            self.max_stop_error_m = stop_error_m
        self.traction_kwh += arrival.traction_kwh
        self.regenerated_kwh += arrival.regenerated_kwh
        self.dwell.add((visit.planned_departure_ms + lateness_ms - arrival.time_ms) / 1000)
        if visit.passengers:
            self.riders.add(visit.passengers)
        if visit.extra_ms > 0:
            self.holds.add(visit.extra_ms / 1000)
        if visit.headway_ms is None or visit.planned_headway_ms is None:
            return
        headway_s, planned_s = visit.headway_ms / 1000, visit.planned_headway_ms / 1000
        self.headway.add(headway_s)
        self.planned_headway.add(planned_s)
        self.deviation.add(headway_s - planned_s)
        self.regular += headway_s <= REGULAR_HEADWAY * planned_s
        if after_its_delay:
            self.gaps.setdefault(arrival.train, Moments()).add(headway_s - planned_s)

    def figures(self) -> Figures:
        """A figure is None where there is nothing to take it over."""
        stops, headways = self.lateness.count, self.headway.count
        gaps_s = [gap.mean for gap in self.gaps.values()]
        excess_s = self.headway.mean_wait - self.planned_headway.mean_wait
        planned, riders = self.planned_headway, self.riders
        figures = {
            "headway_rms_s": self.deviation.rms if headways else None,
            "delayed_gap_s": sum(gaps_s) / len(gaps_s) if gaps_s else None,
            "mean_lateness_s": self.lateness.mean if stops else None,
            "max_lateness_s": self.max_lateness_s,
            "excess_wait_s": excess_s if headways else None,
            "headway_cv": self.deviation.spread / planned.mean if planned.total else None,
            "regular_headway_share": self.regular / headways if headways else None,
            "mean_headway_s": self.headway.mean if headways else None,
            "mean_dwell_s": self.dwell.mean if stops else None,
            **self._journeys(),
            "left_behind": riders.left_behind if riders.counted else None,
            "most_on_board": riders.most_on_board if riders.counted else None,
            "holds": self.holds.count,
            "hold_time_s": self.holds.total,
            "energy_kwh": self.traction_kwh - self.regenerated_kwh,
            "traction_kwh": self.traction_kwh,
            "regenerated_kwh": self.regenerated_kwh,
            "max_stop_error_m": self.max_stop_error_m,
            "stops": stops,
        }
        return {name: value and round(value, 4) for name, value in figures.items()}

    def _journeys(self) -> Figures:
        """Of people, not of boardings: a journey goes on through any changes of train."""
        riders, lost = self.riders, self.never_carried
        began, arrived = riders.boarded - riders.changed, riders.alighted - riders.changing
        ended = arrived + (lost.put_off if lost else 0)
        wait_s, ride_s = _mean_s(riders.wait_ms, began), _mean_s(riders.ride_ms, ended)
        if lost and began == ended:
            journey_s = _mean_s(riders.wait_ms + riders.ride_ms - lost.earlier_ms, arrived)
        else:  # some are still on board
            journey_s = None if wait_s is None or ride_s is None else wait_s + ride_s
        return {
            "passengers": arrived if riders.counted else None,
            "mean_wait_s": wait_s,
            "mean_ride_s": ride_s,
            "mean_journey_s": journey_s,
            "changes_of_train": riders.changed if riders.counted else None,
            "never_carried": lost.people if lost else None,
            "never_carried_wait_s": _mean_s(lost.wait_ms, lost.people) if lost else None,
        }


def _mean_s(total_ms: int, people: int) -> float | None:
    return total_ms / people / 1000 if people else None
