"""Every policy after closures drawn at random, beside the unregulated line."""

from statistics import mean

from ats_services.regulation.policies import POLICIES
from tests.support.closures import Closure, against, does_harm, line, outcome

SEEDS = {
    "line9-day": range(9000, 9008),
    "line2-loop": range(2000, 2008),
    "two-way": range(1000, 1044),
}


def sweep():
    policies = [name for name in POLICIES if name not in ("none", "dispatch")]
    for name, seeds in SEEDS.items():
        results = {policy: [] for policy in policies}
        for seed in seeds:
            closure = Closure.drawn(line(name), seed)
            model = closure.on(line(name))
            none = outcome(model, "none")
            for policy in policies:
                results[policy].append(against(outcome(model, policy), none))
            harmful = {p: rows[-1] for p, rows in results.items() if does_harm(*rows[-1])}
            print(f"  {name} {closure}: {f'HARM {harmful}' if harmful else 'no harm'}", flush=True)
        for policy, rows in results.items():
            j, journey, later_s = zip(*rows, strict=True)
            print(
                f"  {name:10} {policy:10} {len(rows)} closures: J {mean(j):.3f}, at worst "
                f"{max(j):.3f}; journey {mean(journey):.4f}, at worst {max(journey):.4f}; "
                f"on time at worst {max(later_s) / 60:.0f} min later",
                flush=True,
            )
