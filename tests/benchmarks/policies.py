"""The policies, side by side."""

import time

import numpy as np

from ats_protocol.plan import Regulation
from ats_services.line.run import LineRun
from ats_services.line.stepping import Stepper
from ats_services.regulation.policies import POLICIES
from ats_services.regulation.regulator import Regulator
from tests.support.layouts import service
from tests.support.lines import bundled, model_of, regulated


def studies():
    for name in ("line9-case1", "line9-case2", "twelve-stations-short", "twelve-stations-long"):
        model = bundled(name)
        last = model.scenario.line.stations[-1].id
        for policy in POLICIES:
            record = regulated(model, policy=policy, k_s=model.scenario.regulation.k_s)
            figures = record.figures()
            worst_ms = max(
                abs(v.deviation_ms or 0) for v in record.visits if v.arrival.station == last
            )
            print(
                f"  {name:22} {policy:11} J {figures['headway_rms_s']:.1f} s, lateness "
                f"{figures['mean_lateness_s']:.1f} s, worst at the end {worst_ms / 1000:.1f} s"
            )


def decision_times():
    """On a line long enough for 50 trains at once, with frequent delays. Processor time."""
    stations = [{"id": f"S{n}", "position_m": 1100 * n} for n in range(80)]
    model = model_of(
        line={"stations": stations},
        services=[service(headway_s=180, trips=100)],
        random_delays={"per_1000_stops": 5},
    )
    for regulation in (Regulation(k_s=60), Regulation(), Regulation(policy="predictive")):
        run = LineRun(model)
        regulator, times_ms = Regulator(run.plan, regulation), []
        stepper = Stepper(run, regulator.event_types)
        while not run.finished:
            _, step = stepper.advance()
            if step is None:
                continue
            began = time.thread_time()
            commands = regulator.hear(run.now_ms, step)
            taken_ms = 1000 * (time.thread_time() - began)
            if regulator.take_decisions() and len(run.simulation.snapshot().trains) >= 50:
                times_ms.append(taken_ms)
            for command in commands:
                run.obey(command, "regulator")
            stepper.wake_at([regulator.wake_ms])
        median, p99 = np.percentile(times_ms, [50, 99])
        print(
            f"  {regulation.policy:11} K {regulation.k_s}: {len(times_ms)} decisions, "
            f"median {median:.2f} ms, 99th percentile {p99:.2f} ms"
        )
