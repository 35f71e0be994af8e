"""What a ``StateCodec`` must know to save a simulation."""

from ats_simulator.control.devices import Device
from ats_simulator.control.track_works import Work
from ats_simulator.operations.line_model import LineModel
from ats_simulator.passengers.station import PlatformQueue
from ats_simulator.passengers.train import Load, Stop
from ats_simulator.stations.door_cycle import State, Trigger
from ats_simulator.stations.journey import Journey, Stage
from ats_simulator.stations.restraints import Restraint
from ats_simulator.timetable.trips import Trip

SAVED_CLASSES = (
    Device,
    Journey,
    Load,
    PlatformQueue,
    Restraint,
    Stage,
    State,
    Stop,
    Trigger,
    Trip,
    Work,
)


def fixed_parts(model: LineModel) -> dict[str, object]:
    timetable = model.timetable
    patterns = {f"pattern {pattern.id}": pattern for pattern in timetable.patterns}
    return {**patterns, **{f"turn {trip.id}": trip.turn for trip in timetable.trips if trip.turn}}
