"""A scenario worked out: its network, run times and timetable. Many runs can share one."""

import copy
from collections import Counter
from collections.abc import Sequence
from typing import Self

from ats_simulator.orders import Visit
from ats_simulator.run_times import RunTimes
from ats_simulator.scenario.model import Delay, Scenario
from ats_simulator.timetable import Timetable
from ats_simulator.track.routes import Network
from ats_simulator.units import to_ms


class LineModel:
    """Building one finds the faults in a scenario that only show when a train is run."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.network = Network(scenario)
        self.run_times = RunTimes(self.network)
        self.timetable = Timetable(scenario, self.network, self.run_times)
        self.delays_ms = self._place(scenario.delays, "delays[{}]")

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
