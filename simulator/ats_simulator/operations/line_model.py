"""A scenario worked out: its network, run times and timetable. Many runs can share one."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Collection, Sequence
from math import ceil
from typing import TYPE_CHECKING, Self

from ats_protocol.commands import LineCommand
from ats_simulator.engine.units import to_ms
from ats_simulator.operations.random_incidents import RESTRICTED_KMH, draw_incidents
from ats_simulator.scenario.fields import ms_from_midnight
from ats_simulator.scenario.model import Delay, Scenario
from ats_simulator.scenario.script import read_script
from ats_simulator.stations.orders import Visit
from ats_simulator.timetable.timetable import Timetable
from ats_simulator.timetable.trips import Trip
from ats_simulator.track.power_sections import power_sections
from ats_simulator.trains.network import Berth, Network
from ats_simulator.trains.run_times import RunTimes

if TYPE_CHECKING:
    from ats_simulator.passengers.generator import Generator
    from ats_simulator.stations.drivers import Drivers
    from ats_simulator.timetable.findings import Finding

NOTICE_MS = 60_000  # of a trip that the variation cancels or adds


class LineModel:
    """Building one finds the faults in a scenario that only show when a train is run."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.network = Network(scenario)
        self.run_times = RunTimes(self.network, energy_saving=scenario.running.energy_saving)
        self.timetable = Timetable(scenario, self.network, self.run_times)
        self.drivers = _drivers_of(scenario)
        self.delays_ms = self._place(scenario.delays, "delays[{}]")
        self.power_sections = power_sections(self.network.layout)
        names: dict[str, Collection[str]] = {
            "train": self.timetable.trains,
            "station": [station.id for station in scenario.stations],
            "direction": scenario.line.directions,
            "block": self.network.block_ids,
            "from_station": self.network.chains.sites,
            "to_station": self.network.chains.sites,
            "section": dict.fromkeys(self.power_sections.values()),
        }
        self._scripted = read_script(scenario, names)
        self.script = self._with_incidents()
        self.generator = _generator_of(scenario, self.timetable)

    @property
    def opening_ms(self) -> int:
        """When the clock starts: as the first train is due out, unless the scenario says sooner."""
        fleet, opening = self.timetable.fleet, self.scenario.opening_time
        first_ms = self.timetable.trips[0].entry_ms
        for train, stabled in fleet.trains.items():
            trip = self.timetable.trips_of(train)[0]
            lead_ms = fleet.lead_ms(stabled.road, trip.pattern.calls[0].berth) or 0
            first_ms = min(first_ms, trip.entry_ms - lead_ms)
        if self.drivers:
            first_ms += self.drivers.earliest_start_ms - NOTICE_MS
        return min(first_ms, ms_from_midnight(opening)) if opening else first_ms

    def entry_ms(self, trip: Trip) -> int:
        """When its train is really brought to its first platform, if nothing holds it up."""
        return trip.entry_ms + (self.drivers.late_start_ms(trip) if self.drivers else 0)

    def findings(self) -> list[Finding]:
        from ats_simulator.timetable.findings import findings_of

        return findings_of(self.scenario, self.network, self.timetable)

    def dwell_growth(self, berth: Berth) -> float:
        """What a regulator should expect each second of headway deviation to add to the dwell."""
        demand, dwell = self.timetable.demand, self.scenario.dwell
        if demand is None:
            return dwell.growth
        growth = demand.dwell_growth(berth.station.id, berth.direction)
        return min(round(growth, 4), 1.0) if dwell.fit_to_demand else 0.0

    def with_seed(self, seed: int) -> Self:
        model = copy.copy(self)
        model.scenario = self.scenario.model_copy(update={"seed": seed})
        model.script = model._with_incidents()
        model.drivers = _drivers_of(model.scenario)
        return model

    def with_delays(self, delays: Sequence[Delay], field: str = "delays[{}]") -> Self:
        """The same line with other delays. An error names the field, with the entry's number."""
        model = copy.copy(self)
        model.scenario = self.scenario.model_copy(update={"delays": list(delays)})
        model.delays_ms = self._place(delays, field)
        return model

    def _with_incidents(self) -> list[tuple[int, LineCommand]]:
        slowest_kmh = max(RESTRICTED_KMH, ceil(self.network.code_kmh(1)))
        drawn = draw_incidents(self.scenario, self.timetable, slowest_kmh)
        return sorted([*self._scripted, *drawn], key=lambda each: each[0])

    def _place(self, delays: Sequence[Delay], field: str) -> dict[Visit, int]:
        delays_ms: Counter[Visit] = Counter()
        for n, delay in enumerate(delays, 1):
            trip, index = self.timetable.visit_of(delay, field.format(n))
            delays_ms[trip.id, index] += to_ms(delay.delay_s)
        return dict(delays_ms)


def _drivers_of(scenario: Scenario) -> Drivers | None:
    if not scenario.variation:
        return None
    from ats_simulator.stations.drivers import Drivers

    return Drivers(scenario)


def _generator_of(scenario: Scenario, timetable: Timetable) -> Generator | None:
    if not timetable.demand:
        return None
    from ats_simulator.passengers.generator import Generator

    return Generator(timetable.demand, timetable, scenario.doors.closing_ms)
