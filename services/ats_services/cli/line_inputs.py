"""A scenario and the flags that change it, worked out into a line that is ready to run."""

from collections.abc import Sequence

from ats_protocol.plan import Regulation
from ats_services.cli.compiling import compiling
from ats_services.cli.flags import in_range
from ats_services.cli.inputs import bad_input
from ats_services.errors import BadInput
from ats_services.line.delays import read_delay
from ats_services.regulation.settings import check_asked
from ats_simulator.kernel.advance import advance
from ats_simulator.operations.line_model import LineModel
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.loading import blaming_files, load_scenario
from ats_simulator.scenario.model import MAX_DAYS, MAX_INCIDENTS_A_DAY, MAX_REPLICATIONS, MAX_SEED
from ats_simulator.scenario.sidecar_names import StationNames


def build_line(
    source: str,
    *,
    delays: Sequence[str] | None = None,
    seed: int | None = None,
    replications: int | None = None,
    days: int | None = None,
    random_delays: float | None = None,
    energy_saving: bool = False,
    random_faults: float | None = None,
    random_incidents: float | None = None,
) -> LineModel:
    flagged = [read_delay(text, "--delay") for text in delays or ()]
    try:
        scenario = load_scenario(source)
        check_asked(Regulation(**scenario.regulation.model_dump()), f"{source}: regulation")
        for name, value, low, high in (
            ("seed", seed, 0, MAX_SEED),
            ("replications", replications, 1, MAX_REPLICATIONS),
            ("days", days, 1, MAX_DAYS),
        ):
            if value is not None:
                in_range(f"--{name}", value, low, high)
                scenario = scenario.model_copy(update={name: value})
        if random_delays is not None:
            in_range("--random-delays", random_delays, 0, 1000)
            rule = scenario.random_delays.model_copy(update={"per_1000_stops": random_delays})
            scenario = scenario.model_copy(update={"random_delays": rule})
        if random_faults is not None:
            in_range("--random-faults", random_faults, 0, 3600)
            faults = scenario.random_faults.model_copy(update={"per_hour": random_faults})
            scenario = scenario.model_copy(update={"random_faults": faults})
        if random_incidents is not None:
            in_range("--random-incidents", random_incidents, 0, MAX_INCIDENTS_A_DAY)
            incidents = scenario.random_incidents.model_copy(update={"per_day": random_incidents})
            scenario = scenario.model_copy(update={"random_incidents": incidents})
        if energy_saving:
            running = scenario.running.model_copy(update={"energy_saving": True})
            scenario = scenario.model_copy(update={"running": running})
        with compiling("the motion kernel", advance), blaming_files(source):
            if not flagged:
                return LineModel(scenario)
            names = StationNames(each.model_dump() for each in scenario.stations)
            with bad_input("--delay"):
                flagged = [
                    each.model_copy(update={"station": names.id_of(each.station)})
                    if names.has(each.station)
                    else each
                    for each in flagged
                ]
            return LineModel(scenario.model_copy(update={"delays": []})).with_delays(
                flagged, "--delay"
            )
    except ScenarioError as error:
        raise BadInput(str(error)) from None
