"""A finished run's results. They take more runs: its twin with no commands, and further seeds."""

from pathlib import Path

from ats_protocol.plan import Regulation
from ats_services.analysis.record import RunRecord
from ats_services.analysis.results import Results
from ats_services.errors import BadInput
from ats_services.journals.entries import End, Header, LoggedCommand
from ats_services.journals.reader import Journal
from ats_services.line.direct import recorded_run
from ats_services.regulation.policies import policy_names
from ats_simulator.engine.units import NEVER_MS
from ats_simulator.operations.line_model import LineModel
from ats_simulator.scenario.errors import blaming
from ats_simulator.scenario.loading import parse_scenario


def results_of(
    header: Header,
    end: End,
    model: LineModel,
    record: RunRecord,
    *,
    replicate: bool = True,
    twin: bool = True,
) -> Results:
    """Run the line again with no commands, and stop it where this run was cut short."""
    completed, unregulated, further = end.outcome == "completed", record, []
    if twin and record.replies["applied"]:
        end_ms = NEVER_MS if completed else end.time_ms
        unregulated = recorded_run(model, Regulation(policy="none"), end_ms=end_ms)
    if completed and header.regulation and replicate:
        scenario = model.scenario
        seeds = range(scenario.seed + 1, scenario.seed + scenario.replications)
        further = [recorded_run(model.with_seed(s), header.regulation, brief=True) for s in seeds]
    return Results(header, end, model, record, unregulated, [record, *further])


def results_from_journal(path: Path) -> Results:
    journal = Journal(path)
    header = journal.header
    if not journal.has_start:
        raise BadInput(
            f"{path}: its first {header.part - 1} parts went to keep it under its size cap, "
            "and a report needs them all"
        )
    with blaming(f"{path}: the scenario in line 1"):
        model = LineModel(parse_scenario(header.scenario))
    if model.scenario.days != header.plan.days:
        raise BadInput(f"{path}: the scenario and the plan in line 1 differ in their days")
    record = RunRecord(header.plan, model.delays_ms)
    end, time_ms = None, model.opening_ms
    for entry in (line.entry for line in journal.lines()):
        time_ms = entry.time_ms
        if isinstance(entry, End):
            end = entry
            continue
        try:
            record.record([entry])
        except LookupError:
            assert not isinstance(entry, LoggedCommand)
            raise BadInput(
                f"{path}: the {entry.type} at {time_ms} ms does not follow from the plan and "
                "the lines before it; the journal has been edited or damaged"
            ) from None
    end = end or End(outcome="interrupted", time_ms=time_ms)
    built_in = header.regulation is not None and header.regulation.policy in policy_names()
    return results_of(header, end, model, record, replicate=built_in)  # a journal never runs code
