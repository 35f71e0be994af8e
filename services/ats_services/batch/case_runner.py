"""Runs cases, one after another, on a line that is built once."""

from functools import cached_property

from ats_services.analysis.metrics import Figures
from ats_services.batch.definition import Case, Outcome, Setup
from ats_services.batch.fingerprints import PRODUCT, fingerprint
from ats_services.errors import BadInput, RunFailed
from ats_services.line.direct import recorded_run
from ats_simulator.operations.line_model import LineModel
from ats_simulator.scenario.loading import parse_scenario

LONGEST_ERROR = 1000


class CaseRunner:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._unchecked = dict(setup.code)

    def run(self, case: Case) -> Outcome:
        try:
            return Outcome(number=case.number, figures=self._figures(case))
        except (RunFailed, BadInput) as error:
            text = str(error)
        except (Exception, SystemExit) as error:
            text = f"{type(error).__name__}: {error}"
        text = text[:LONGEST_ERROR].encode(errors="backslashreplace").decode()
        return Outcome(number=case.number, error=text)

    @cached_property
    def _model(self) -> LineModel:
        return LineModel(parse_scenario(self._setup.scenario))

    def _figures(self, case: Case) -> Figures:
        for name in (PRODUCT, case.variant.policy):
            if name in self._unchecked and fingerprint(name) != self._unchecked[name]:
                raise RunFailed(f"the worker's copy of {name} differs from the batch's")
            self._unchecked.pop(name, None)
        model = self._model.with_seed(case.seed)  # a copy, which is ours to change
        rate = {"per_1000_stops": case.variant.random_delays}
        rule = model.scenario.random_delays.model_copy(update=rate)
        model.scenario = model.scenario.model_copy(update={"random_delays": rule})
        return recorded_run(model, case.variant.regulation, brief=True).figures()
