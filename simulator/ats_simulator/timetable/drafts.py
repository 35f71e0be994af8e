"""Trips with times, before they have trains: one for each departure of a service, or timed trip."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from ats_simulator.engine.units import on_step, to_ms
from ats_simulator.scenario.checks import PAST_MIDNIGHT
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.fields import clock_time, ms_from_midnight
from ats_simulator.scenario.model import Scenario, Service, TimedTrip
from ats_simulator.timetable.callings import Calling
from ats_simulator.track.chains import Gap
from ats_simulator.trains.network import Berth, Berthing, Network
from ats_simulator.trains.railway import Driving
from ats_simulator.trains.run_times import RunTimes

START_STOP_LOSS_MS = 12_000  # about what starting, or stopping, adds to a run at speed

Offsets = tuple[int, ...]  # for each stop, from the trip's first departure


@dataclass(eq=False)
class Draft:
    """The times of its stops count from ``start_ms``, so a service's drafts share them."""

    field: str  # where in the scenario it comes from
    service_class: str
    calling: Calling
    berthing: Berthing
    start_ms: int  # its first departure
    arrivals_ms: Offsets
    departures_ms: Offsets
    first_train: str = "T1"
    train_step: int = 1
    timed: TimedTrip | None = None

    @property
    def entry_ms(self) -> int:
        """When its train is due at the first platform."""
        return self.start_ms + self.arrivals_ms[0]

    @property
    def last_arrival_ms(self) -> int:
        return self.start_ms + self.arrivals_ms[-1]

    @property
    def end_ms(self) -> int:
        """When its last stop is over."""
        return self.start_ms + self.departures_ms[-1]

    @property
    def first_berth(self) -> Berth:
        return self.berthing.berths[self.calling.places[0]]

    @property
    def last_berth(self) -> Berth:
        return self.berthing.berths[self.calling.places[-1]]

    def times_at(self, place: int) -> tuple[int, int]:
        """When it reaches and leaves a place, by the clock. A time of passing is an estimate."""
        places = self.calling.places
        index = bisect_left(places, place)
        if places[index] == place:
            return self.start_ms + self.arrivals_ms[index], self.start_ms + self.departures_ms[
                index
            ]
        from_m, at_m, to_m = (
            self.berthing.berths[each].stop_m for each in (places[index - 1], place, places[index])
        )
        at_speed_ms = self.arrivals_ms[index] - self.departures_ms[index - 1]
        at_speed_ms -= 2 * START_STOP_LOSS_MS
        since_ms = START_STOP_LOSS_MS + on_step(at_speed_ms * (at_m - from_m) / (to_m - from_m))
        passes_ms = self.start_ms + self.departures_ms[index - 1] + since_ms
        return passes_ms, passes_ms

    def hold(self, index: int, wait_ms: int) -> None:
        """Wait longer at a stop. At the first, the whole trip is put back."""
        if index == 0:
            self.start_ms += wait_ms
        else:
            self.arrivals_ms = _later_from(index + 1, self.arrivals_ms, wait_ms)
            self.departures_ms = _later_from(index, self.departures_ms, wait_ms)


def _later_from(index: int, times_ms: Offsets, by_ms: int) -> Offsets:
    return (*times_ms[:index], *[time_ms + by_ms for time_ms in times_ms[index:]])


def departures_ms(service: Service) -> Iterator[int]:
    changes = [
        (ms_from_midnight(each.from_time), each.headway_s) for each in service.headway_changes
    ]
    time_ms, headway_s, made = ms_from_midnight(service.first_departure), service.headway_s, 0
    last_ms = ms_from_midnight(service.last_departure) if service.last_departure else float("inf")
    while time_ms <= last_ms and made != service.trips:
        yield time_ms
        made += 1
        while changes and changes[0][0] <= time_ms:
            _, headway_s = changes.pop(0)
        time_ms += to_ms(headway_s)


class Drafter:
    def __init__(
        self,
        scenario: Scenario,
        network: Network,
        run_times: RunTimes,
        dwell_ms: Callable[[Berth], int],
    ) -> None:
        self._scenario, self._run_times, self._dwell_ms = scenario, run_times, dwell_ms
        self._network = network
        self._all_stops = cache(self._all_stop_runs_ms)

    def times_ms(self, calling: Calling, berthing: Berthing) -> tuple[Offsets, Offsets]:
        """Arrivals and departures, from the first departure."""
        berths = [berthing.berths[place] for place in calling.places]
        arrivals, departures = [-self._dwell_ms(berths[0])], [0]
        for run_ms, berth in zip(self._runs_ms(calling, berthing), berths[1:], strict=True):
            arrivals.append(departures[-1] + run_ms)
            departures.append(arrivals[-1] + self._dwell_ms(berth))
        return tuple(arrivals), tuple(departures)

    def of_service(
        self, service: Service, calling: Calling, berthing: Berthing, field: str
    ) -> list[Draft]:
        arrivals, departures = self.times_ms(calling, berthing)
        return [
            Draft(
                field,
                service.service_class,
                calling,
                berthing,
                start_ms,
                arrivals,
                departures,
                first_train=service.first_train,
                train_step=service.train_step,
            )
            for start_ms in departures_ms(service)
        ]

    def of_trip(self, trip: TimedTrip, calling: Calling, berthing: Berthing, field: str) -> Draft:
        arrivals: list[int] = []
        departures: list[int] = []
        limits = self._scenario.dwell
        for n, (stop, place) in enumerate(zip(trip.stops, calling.places, strict=True), 1):
            dwell_ms, where = self._dwell_ms(berthing.berths[place]), f"{field}.stops[{n}]"
            if stop.arrival is not None:
                arrival_ms = ms_from_midnight(stop.arrival)
            elif stop.departure is not None:
                arrival_ms = ms_from_midnight(stop.departure) - dwell_ms
            else:
                raise ScenarioError(where, f"trip {trip.id} needs a time at {stop.station}")
            if stop.departure is not None:
                dwell_ms = ms_from_midnight(stop.departure) - arrival_ms
            if not to_ms(limits.min_s) <= dwell_ms <= to_ms(limits.max_s):
                raise ScenarioError(
                    where,
                    f"trip {trip.id} dwells {dwell_ms / 1000:g} s at {stop.station}; it must lie "
                    f"between dwell.min_s and dwell.max_s, {limits.min_s:g} and {limits.max_s:g}",
                )
            if departures and arrival_ms <= departures[-1]:
                raise ScenarioError(
                    where,
                    f"trip {trip.id} reaches {stop.station} at {clock_time(arrival_ms)}, no later "
                    f"than it leaves the stop before; {PAST_MIDNIGHT}",
                )
            arrivals.append(arrival_ms)
            departures.append(arrival_ms + dwell_ms)
        start_ms = departures[0]
        return Draft(
            field,
            trip.service_class,
            calling,
            berthing,
            start_ms,
            tuple(time_ms - start_ms for time_ms in arrivals),
            tuple(time_ms - start_ms for time_ms in departures),
            timed=trip,
        )

    def _runs_ms(self, calling: Calling, berthing: Berthing) -> list[int]:
        all_stops_ms, stretch = self._all_stops(berthing)
        runs_ms: list[int] = []
        free = {}
        for here, there in pairwise(calling.places):
            leg = berthing.berths[here], berthing.berths[there]
            gap = calling.corridor.gaps[here]
            if there - here > 1 or not self._given_run_ms(gap, *leg):
                free[len(runs_ms)] = leg
            if there - here == 1:
                runs_ms.append(all_stops_ms[gap])
            else:
                runs_ms.append(on_step(stretch * self._run_times.time_ms(*leg, Driving())))
        running = self._scenario.running
        asked = running.spread_for_energy
        if free and (running.energy_saving if asked is None else asked):
            total_ms = sum(runs_ms[index] for index in free)
            shared_ms = self._run_times.profiles.spread_ms(list(free.values()), total_ms)
            for index, run_ms in zip(free, shared_ms or (), strict=False):
                runs_ms[index] = run_ms
        return runs_ms

    def _all_stop_runs_ms(self, berthing: Berthing) -> tuple[dict[Gap, int], float]:
        """Run times not given are the normal table's, stretched by a factor, also returned."""
        legs: dict[Gap, tuple[Berth, Berth]] = {}
        for gap, leg in zip(berthing.corridor.gaps, pairwise(berthing.berths), strict=True):
            legs.setdefault(gap, leg)
        given_ms = {gap: self._given_run_ms(gap, *leg) for gap, leg in legs.items()}
        free_ms = {
            gap: 0 if given_ms[gap] else self._run_times.time_ms(*leg, Driving())
            for gap, leg in legs.items()
        }
        line, first = self._network.chains.all[0], berthing.berths[0]
        if self._scenario.running.end_to_end_s is None:
            stretch = 1 + self._scenario.running.margin
        elif first.stock == 0 and all(gap in legs for gap in line.gaps):
            starts = [leg[0] for gap, leg in legs.items() if gap.chain is line]
            stops_on_the_way = starts if line.lap_m else starts[1:]
            fixed_ms = sum(map(self._dwell_ms, stops_on_the_way))
            fixed_ms += sum(given_ms[gap] for gap in line.gaps)
            stretch = self._end_to_end_stretch(fixed_ms, sum(free_ms[gap] for gap in line.gaps))
        else:  # the time is the usual train's on the line itself, and others get the same margin
            _, stretch = self._all_stops(self._network.line_berths(first.path.way))
        runs_ms, so_far_ms = {}, 0
        for gap, free in free_ms.items():
            # Rounding the running total keeps the end-to-end time exact.
            stretched_ms = on_step(stretch * (so_far_ms + free)) - on_step(stretch * so_far_ms)
            runs_ms[gap] = given_ms[gap] or stretched_ms
            so_far_ms += free
        return runs_ms, stretch

    def _end_to_end_stretch(self, fixed_ms: int, least_ms: int) -> float:
        running = self._scenario.running
        spread_ms = to_ms(running.end_to_end_s or 0) - fixed_ms
        if not least_ms <= spread_ms <= 3 * least_ms:
            raise ScenarioError(
                "running.end_to_end_s",
                f"found {running.end_to_end_s:g}; with these trains and stops it must lie "
                f"between {(fixed_ms + least_ms) / 1000:g} and "
                f"{(fixed_ms + 3 * least_ms) / 1000:g}",
            )
        return spread_ms / least_ms if least_ms else 1 + running.margin

    def _given_run_ms(self, gap: Gap, start: Berth, end: Berth) -> int:
        site = gap.towards(-gap.chain.outward)
        run_s = site.station.run_s
        if run_s is None or site.chain is not gap.chain:
            return 0
        fastest_ms = self._run_times.fastest_ms(start, end)
        slowest_ms = self._run_times.slowest_ms(start, end)
        if not fastest_ms <= to_ms(run_s) <= slowest_ms:
            raise ScenarioError(
                f"{site.field}.run_s",
                f"found {run_s:g}; the run from {start.station.id} to {end.station.id} "
                f"takes between {fastest_ms / 1000:g} and {slowest_ms / 1000:g} s",
            )
        return to_ms(run_s)
