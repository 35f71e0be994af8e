"""A controller's desk for tests: it commands a simulation, and keeps all that it hears."""

from ats_simulator.simulation import Simulation
from tests.support.commands import command
from tests.support.lines import (
    matching,
    model_of,
    run_until,
)


class Desk:
    def __init__(self, model=None, detail="stops", **tables):
        self.simulation, self.heard = Simulation(model or model_of(**tables), detail=detail), []

    def send(self, type, **fields):
        outputs = self.simulation.submit(command(type, **fields))
        self.heard += outputs
        return outputs[0]

    def until(self, type, **fields):
        self.heard += run_until(self.simulation, type, **fields)
        return matching(self.heard, type, **fields)[-1]

    def wait(self, seconds):
        self.heard += self.simulation.advance(self.simulation.now_ms + round(1000 * seconds))

    def finish(self):
        self.wait(40_000)
        assert (self.simulation.finished, self.simulation.safety_violations) == (True, 0)
        return self.heard

    def state(self, train):
        return next(each for each in self.simulation.snapshot().trains if each.train == train)
