"""The simulation's member of a checkpoint. Nothing else in the services knows what it holds."""

from typing import Any

from ats_protocol.saved_state import StateCodec
from ats_simulator.operations.line_model import LineModel
from ats_simulator.saving import SAVED_CLASSES, fixed_parts
from ats_simulator.simulation import Simulation

SavedSimulation = dict[str, Any]


def save_simulation(simulation: Simulation) -> SavedSimulation:
    return dict(StateCodec(SAVED_CLASSES, fixed_parts(simulation.model)).save(simulation))


def restore_simulation(simulation: Simulation, saved: SavedSimulation) -> None:
    """Raises ValueError if it does not fit."""
    StateCodec(SAVED_CLASSES, fixed_parts(simulation.model)).restore(simulation, saved)


def simulation_from_format_1(model: LineModel, data: Any) -> SavedSimulation:
    return dict(data)
