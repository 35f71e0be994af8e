"""The simulator's public names. Its other modules may change. See docs/reference/python.md."""

from ats_simulator.operations.line_model import LineModel
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.loading import load_scenario, parse_scenario
from ats_simulator.scenario.model import Delay, Scenario
from ats_simulator.simulation import Simulation

__all__ = [
    "Delay",
    "LineModel",
    "Scenario",
    "ScenarioError",
    "Simulation",
    "load_scenario",
    "parse_scenario",
]
