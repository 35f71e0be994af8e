"""A line and its regulator in memory, run a little at a time."""

from ats_services.analysis.record import RunRecord
from ats_services.line.checkpoints.format import Checkpoint, Setting
from ats_services.line.run import LineRun
from ats_services.line.stepping import Stepper
from ats_services.regulation.regulator import Regulator


def setting_of(model, detail="signalling", clock="lockstep"):
    scenario = model.scenario.model_dump(mode="json", exclude_defaults=True)
    return Setting(scenario=scenario, detail=detail, telemetry_ms=1000, clock=clock)


class Bench:
    def __init__(self, model, regulation, detail="signalling"):
        self.run = LineRun(model, detail, run_id="r")
        self.record = RunRecord(self.run.plan, ())
        self.run.recorders.append(self.record)
        self.regulator = Regulator(self.run.plan, regulation)
        self.stepper = Stepper(self.run, self.regulator.event_types)

    def checkpoint(self):
        """As JSON."""
        return Checkpoint(
            run_id="r",
            setting=setting_of(self.run.simulation.model),
            simulation=self.run.simulation.save(),
            run=self.run.save(),
            wake_ms=self.stepper.save(),
            record=self.record.save(),
        ).model_dump_json()

    def restore(self, saved):
        self.run.simulation.restore(saved.simulation)
        self.run.restore(saved.run)
        self.stepper.restore(saved.wake_ms)
        self.record.restore(saved.record)

    def run_for(self, duration_ms):
        heard, until_ms = [], self.run.now_ms + duration_ms
        while self.run.now_ms < until_ms and not self.run.finished:
            outputs, step = self.stepper.advance(until_ms)
            heard += outputs
            if step is not None:
                for order in self.regulator.hear(self.run.now_ms, step):
                    heard += self.run.obey(order, "regulator")
                self.regulator.take_decisions()
                self.stepper.wake_at([self.regulator.wake_ms])
        return heard
