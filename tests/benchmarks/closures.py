"""Every policy after closures drawn at random, beside the unregulated line."""

from statistics import mean

from ats_services.regulation.policies import POLICIES
from tests.support.closures import Closure, against, does_harm, line, outcome

SEEDS = {
    "two-way": range(1000, 1036),
    "line2-loop": range(2000, 2012),
    "line9-day": range(9000, 9012),
}


def sweep():
    policies = [name for name in POLICIES if name != "none"]
    for name, seeds in SEEDS.items():
        results = {policy: [] for policy in policies}
        for seed in seeds:
            closure = Closure.drawn(line(name), seed)
            model = closure.on(line(name))
            none = outcome(model, "none")
            for policy in policies:
                results[policy].append(result := against(outcome(model, policy), none))
                if does_harm(*result):
                    print(f"  HARM: {name}, {policy}, {closure}: {result}", flush=True)
        for policy, rows in results.items():
            j, journey, later_s = zip(*rows, strict=True)
            print(
                f"  {name:10} {policy:10} {len(rows)} closures: J {mean(j):.3f}, at worst "
                f"{max(j):.3f}; journey {mean(journey):.4f}, at worst {max(journey):.4f}; "
                f"on time at worst {max(later_s) / 60:.0f} min later",
                flush=True,
            )
