"""How far out the platforms' predictions are, and what they cost."""

from statistics import mean, median
from time import process_time

from ats_simulator.simulation import Simulation
from tests.support.commands import command
from tests.support.lines import bundled, matching

HOUR_MS = 3_600_000
CLOSURE = {"from_m": 14_800, "to_m": 15_700, "duration_ms": HOUR_MS // 2}


def during_a_closure():
    model = bundled("line9-day")
    before = Simulation(model)
    before.advance(8 * HOUR_MS)
    closures = {"quiet": None, "eastbound": CLOSURE | {"direction": "eastbound"}, "both": CLOSURE}
    for label, closure in closures.items():
        simulation, events, shown, costs_ms = Simulation(model), [], [], []
        simulation.restore(before.save())
        if closure:
            simulation.submit(command("block_section", **closure))
        for time_ms in range(8 * HOUR_MS + 30_000, 8 * HOUR_MS + HOUR_MS // 2, 120_000):
            events += simulation.advance(time_ms)
            began_s, coming = process_time(), simulation.next_trains()
            costs_ms.append(1000 * (process_time() - began_s))
            shown += [each for trains in coming.values() for each in trains if not each.berthed]
        events += simulation.advance(10 * HOUR_MS)
        came_ms = {(e.trip, e.planned_ms): e.time_ms for e in matching(events, "arrival")}
        pairs = [(each, came_ms[each.trip, each.planned_ms]) for each in shown]
        errors_s = [abs(each.arrival_ms - ms) / 1000 for each, ms in pairs]
        late_s = [
            abs(each.arrival_ms - ms) / 1000 for each, ms in pairs if ms > each.planned_ms + 120_000
        ]
        print(
            f"  {label}: {mean(errors_s):.1f} s over {len(errors_s)}, "
            f"{mean(late_s or [0]):.1f} s over {len(late_s)} late, {median(costs_ms):.0f} ms each"
        )
