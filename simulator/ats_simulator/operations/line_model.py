"""A scenario worked out: its network, run times and timetable. Many runs can share one."""

import copy
from collections import Counter
from collections.abc import Sequence
from typing import Self

from ats_simulator.engine.units import to_ms
from ats_simulator.passengers.generator import Generator
from ats_simulator.scenario.model import Delay, Scenario
from ats_simulator.scenario.script import read_script
from ats_simulator.stations.door_cycle import DoorCycle
from ats_simulator.timetable.timetable import Timetable
from ats_simulator.track.routes import Berth, Network
from ats_simulator.trains.run_times import RunTimes

Visit = tuple[str, int]  # a trip's id and the index of its call


class LineModel:
    """Building one finds the faults in a scenario that only show when a train is run."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.network = Network(scenario)
        self.run_times = RunTimes(self.network, energy_saving=scenario.running.energy_saving)
        self.timetable = Timetable(scenario, self.network, self.run_times)
        self.delays_ms = self._place(scenario.delays, "delays[{}]")
        names = {
            "train": self.timetable.trains,
            "station": [station.id for station in scenario.line.stations],
            "direction": scenario.line.directions,
            "block": self.network.block_ids,
        }
        self.script = read_script(scenario, names)
        demand, closing_ms = self.timetable.demand, DoorCycle(scenario.doors).closing_ms
        self.generator = Generator(demand, self.timetable, closing_ms) if demand else None

    def dwell_growth(self, berth: Berth) -> float:
        """What a regulator should expect each second of headway deviation to add to the dwell."""
        demand, dwell = self.timetable.demand, self.scenario.dwell
        if demand is None:
            return dwell.growth
        growth = demand.dwell_growth(berth.station.id, berth.route.track.direction)
        return min(round(growth, 4), 1.0) if dwell.fit_to_demand else 0.0

    def with_seed(self, seed: int) -> Self:
        model = copy.copy(self)
        model.scenario = self.scenario.model_copy(update={"seed": seed})
        return model

    def with_delays(self, delays: Sequence[Delay], field: str = "delays[{}]") -> Self:
        """The same line with other delays. An error names the field, with the entry's number."""
        model = copy.copy(self)
        model.scenario = self.scenario.model_copy(update={"delays": list(delays)})
        model.delays_ms = self._place(delays, field)
        return model

    def _place(self, delays: Sequence[Delay], field: str) -> dict[Visit, int]:
        delays_ms: Counter[Visit] = Counter()
        for n, delay in enumerate(delays, 1):
            trip, index = self.timetable.visit_of(delay, field.format(n))
            delays_ms[trip.id, index] += to_ms(delay.delay_s)
        return dict(delays_ms)
