"""Measures the figures that the docs give: ``make bench``, or ``make bench ONLY=name``."""

import sys

from ats_services.logs import configure_logs
from tests.benchmarks import (
    bench_line,
    closures,
    cluster,
    console,
    dispatching,
    driving,
    feeds,
    gateways,
    junctions,
    limits,
    line9,
    lockstep,
    networks,
    policies,
    predictions,
    real_days,
    recovery,
    rigs,
    round_trips,
    whole_days,
)

BENCHMARKS = {
    "bench-line": bench_line.speed,
    "scaling": bench_line.scaling,
    "junctions": junctions.against_sumo,
    "lockstep": lockstep.against_direct,
    "round-trips": round_trips.round_trips,
    "line9-cases": line9.cases,
    "line9-random": line9.random_delays,
    "line9-clocks": line9.clocks,
    "maglev": whole_days.maglev,
    "bunching": whole_days.bunching,
    "line9-day": whole_days.line9_day,
    "policies": policies.studies,
    "closures": closures.sweep,
    "predictions": predictions.during_a_closure,
    "networks": networks.sweep,
    "random-commands": networks.with_commands,
    "calibration": real_days.calibration,
    "dispatch": dispatching.sweep,
    "dispatch-times": dispatching.decision_times,
    "decision-times": policies.decision_times,
    "driving": driving.references,
    "gtfs-networks": feeds.networks,
    "fixture": rigs.fixture_set_up,
    "cluster": cluster.ten_lines,
    "pacing": rigs.pacing,
    "gateways": gateways.latency,
    "limits": limits.refusals,
    "random-kills": recovery.random_kills,
    "console": console.frame_rate,
    "energy-saving": whole_days.energy_saving,
    "driving-sweep": driving.sweep,
}

if __name__ == "__main__":
    configure_logs("error")
    for name in sys.argv[1:] or BENCHMARKS:
        if name not in BENCHMARKS:
            sys.exit(f"there is no benchmark {name}. Choose from {', '.join(BENCHMARKS)}")
        print(f"\n{name}")
        BENCHMARKS[name]()
