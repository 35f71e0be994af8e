"""Days with passengers."""

from ats_services.analysis.moments import estimate, with_interval
from ats_simulator.operations.line_model import LineModel
from tests.benchmarks.timing import measure
from tests.support.lines import bundled, regulated


def _with_passengers(model, **changes):
    passengers = model.scenario.passengers.model_copy(update=changes)
    return LineModel(model.scenario.model_copy(update={"passengers": passengers}))


def maglev():
    study = bundled("incheon-maglev")
    variants = {
        "one stream": (study, "none"),
        "one stream, interval": (study, "interval"),
        "two streams": (_with_passengers(study, parallel_doors=2), "none"),
        "four streams": (_with_passengers(study, parallel_doors=4), "none"),
    }
    for label, (model, policy) in variants.items():
        records = [regulated(model.with_seed(seed), policy=policy) for seed in range(7)]
        samples = [record.figures() for record in records]
        print(f"  {label}")
        for key, unit_s in (("mean_headway_s", 60), ("mean_dwell_s", 1), ("mean_wait_s", 60)):
            print(
                f"    {key}/{unit_s}", with_interval(estimate(s[key] / unit_s for s in samples), 2)
            )
        dwells = {key: each.dwell.mean for key, each in records[0].analyser.platforms.items()}
        print(
            "    longest dwell at", max(dwells, key=dwells.get), "riders", samples[0]["passengers"]
        )


def bunching():
    model = bundled("line2-loop")
    runs = {"no delay": (model.with_delays([]), "none"), "none": (model, "none")}
    for label, (each, policy) in (runs | {"interval": (model, "interval")}).items():
        record = regulated(each, policy=policy)
        figures = record.figures()
        headways_s = [visit.headway_ms / 1000 for visit in record.visits if visit.headway_ms]
        keys = ("max_lateness_s", "headway_rms_s", "left_behind")
        print(
            f"  {label:9} headways {min(headways_s):.0f} to {max(headways_s):.0f} s,",
            *(f"{key} {figures[key]:.1f}" for key in keys),
        )


def line9_day():
    for flags in ((), ("--delay", "9005@909=300")):
        seconds, megabytes = measure("run", "line9-day", "--direct", *flags)
        print(f"  {' '.join(flags) or 'as bundled':22} {seconds:.1f} s, {megabytes:.0f} MB")


def energy_saving():
    scenario, steady_kwh = bundled("line9-day").scenario, None
    for saving, spread in ((False, False), (True, False), (False, True), (True, True)):
        changes = {"energy_saving": saving, "spread_for_energy": spread}
        running = scenario.running.model_copy(update=changes)
        figures = regulated(LineModel(scenario.model_copy(update={"running": running}))).figures()
        steady_kwh = steady_kwh or figures["energy_kwh"]
        print(
            f"  {changes}: {figures['energy_kwh']:.0f} kWh, "
            f"{100 * (figures['energy_kwh'] / steady_kwh - 1):+.1f} %, lateness mean "
            f"{figures['mean_lateness_s']:.2f} s, greatest {figures['max_lateness_s']:.1f} s"
        )
