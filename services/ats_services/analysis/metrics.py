"""The figures of a run, summed as it goes. docs/outputs.md defines each."""

from collections import defaultdict
from collections.abc import Iterable

from ats_services.analysis.moments import Moments
from ats_services.analysis.stations import Ridership
from ats_services.analysis.stops import StopVisit

REGULAR_HEADWAY = 1.25  # times plan

Figures = dict[str, float | None]


class Metrics:
    SAVED = (
        "_gaps",
        "_lateness",
        "_deviation",
        "_holds",
        "_headway",
        "_planned_headway",
        "_dwell",
        "_riders",
        "_regular",
        "_max_lateness_s",
        "_max_stop_error_m",
        "_traction_kwh",
        "_regenerated_kwh",
    )

    def __init__(self, delayed_visits: Iterable[tuple[str, int]]) -> None:
        """The visits that are given a delay, each as a trip and the index of its call."""
        self._first_delayed = dict(sorted(delayed_visits, reverse=True))
        self._gaps: dict[str, Moments] = defaultdict(Moments)
        self._lateness, self._deviation, self._holds = Moments(), Moments(), Moments()
        self._headway, self._planned_headway = Moments(), Moments()
        self._dwell, self._riders = Moments(), Ridership()
        self._regular = 0
        self._max_lateness_s = float("-inf")
        self._max_stop_error_m = self._traction_kwh = self._regenerated_kwh = 0.0

    def add(self, visit: StopVisit) -> None:
        arrival, lateness_ms = visit.arrival, visit.lateness_ms
        assert lateness_ms is not None
        self._lateness.add(lateness_ms / 1000)
        self._max_lateness_s = max(self._max_lateness_s, lateness_ms / 1000)
        self._max_stop_error_m = max(self._max_stop_error_m, abs(arrival.stop_error_m))
        self._traction_kwh += arrival.traction_kwh
        self._regenerated_kwh += arrival.regenerated_kwh
        self._dwell.add((visit.planned_departure_ms + lateness_ms - arrival.time_ms) / 1000)
        if visit.passengers:
            self._riders.add(visit.passengers)
        if visit.extra_ms > 0:
            self._holds.add(visit.extra_ms / 1000)
        if visit.headway_ms is None or visit.planned_headway_ms is None:
            return
        headway_s, planned_s = visit.headway_ms / 1000, visit.planned_headway_ms / 1000
        self._headway.add(headway_s)
        self._planned_headway.add(planned_s)
        self._deviation.add(headway_s - planned_s)
        self._regular += headway_s <= REGULAR_HEADWAY * planned_s
        if arrival.stop_sequence > self._first_delayed.get(arrival.trip, arrival.stop_sequence):
            self._gaps[arrival.train].add(headway_s - planned_s)

    def figures(self) -> Figures:
        """A figure is None where there is nothing to take it over."""
        stops, headways = self._lateness.count, self._headway.count
        gaps_s = [gap.mean for gap in self._gaps.values()]
        excess_s = self._headway.mean_wait - self._planned_headway.mean_wait
        planned, riders = self._planned_headway, self._riders
        wait_s, ride_s = riders.mean_wait_s, riders.mean_ride_s
        figures = {
            "headway_rms_s": self._deviation.rms if headways else None,
            "delayed_gap_s": sum(gaps_s) / len(gaps_s) if gaps_s else None,
            "mean_lateness_s": self._lateness.mean if stops else None,
            "max_lateness_s": self._max_lateness_s if stops else None,
            "excess_wait_s": excess_s if headways else None,
            "headway_cv": self._deviation.spread / planned.mean if planned.total else None,
            "regular_headway_share": self._regular / headways if headways else None,
            "mean_headway_s": self._headway.mean if headways else None,
            "mean_dwell_s": self._dwell.mean if stops else None,
            "passengers": riders.boarded if riders.counted else None,
            "mean_wait_s": wait_s,
            "mean_ride_s": ride_s,
            "mean_journey_s": None if wait_s is None or ride_s is None else wait_s + ride_s,
            "left_behind": riders.left_behind if riders.counted else None,
            "most_on_board": riders.most_on_board if riders.counted else None,
            "holds": self._holds.count,
            "hold_time_s": self._holds.total,
            "energy_kwh": self._traction_kwh - self._regenerated_kwh,
            "traction_kwh": self._traction_kwh,
            "regenerated_kwh": self._regenerated_kwh,
            "max_stop_error_m": self._max_stop_error_m,
            "stops": stops,
        }
        return {name: value and round(value, 4) for name, value in figures.items()}
