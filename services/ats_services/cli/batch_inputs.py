"""From the flags of ``ats compare`` to a batch."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from ats_protocol.message import abridged
from ats_protocol.plan import MAX_K_S, MIN_K_S, Regulation
from ats_services.batch.definition import MAX_RUNS, Batch, Setup, Variant, number_text
from ats_services.batch.fingerprints import fingerprints
from ats_services.batch.table import Origin
from ats_services.cli.flags import in_range
from ats_services.cli.inputs import NUMBER, bad_input, overrides
from ats_services.cli.line_inputs import build_line
from ats_services.errors import BadInput
from ats_services.regulation.policies import POLICIES
from ats_services.regulation.policies.interval import IntervalPolicy
from ats_services.regulation.settings import Overrides, check_settings, policy_class, settings_of
from ats_simulator.scenario.errors import unknown
from ats_simulator.scenario.model import MAX_SEED

DEFAULT_RANDOM_DELAYS = 3.0  # in 1000 stops
MAX_SWEPT_VALUES = 1000
K, RANDOM_DELAYS = "k", "random_delays"


class Sweep(NamedTuple):
    name: str
    values: list[float]  # rising


def define_batch(
    source: str,
    *,
    policies: Sequence[str] = (),
    seeds: int = 1,
    seed: int | None = None,
    sweeps: Sequence[str] = (),
    k: str | None = None,
    settings: Sequence[str] = (),
    delays: Sequence[str] = (),
    random_delays: float | None = None,
    random_faults: float | None = None,
    days: int | None = None,
    energy_saving: bool = False,
) -> tuple[Batch, Origin]:
    in_range("--seeds", seeds, 1, MAX_RUNS)
    shared = overrides(None, k, settings)
    each_policy = _policies(policies or list(POLICIES), shared)
    if len(sweeps) > 1:
        raise BadInput("--sweep: a batch sweeps one parameter; give it once")
    sweep = parse_sweep(sweeps[0]) if sweeps else None
    if sweep:
        _check_sweep(sweep, list(each_policy), shared, random_delays)
    swept = sweep.name if sweep else None

    scenario = build_line(
        source,
        delays=delays,
        seed=seed,
        days=days,
        random_delays=random_delays,
        random_faults=random_faults,
        energy_saving=energy_saving,
    ).scenario
    if scenario.seed + seeds - 1 > MAX_SEED:
        raise BadInput(f"--seeds: {seeds:,} from {scenario.seed:,} pass the last, {MAX_SEED:,}")
    rate = scenario.random_delays.per_1000_stops
    disturbed = bool(delays or rate or random_delays is not None or swept == RANDOM_DELAYS)
    by_default = seeds > 1 and not (disturbed or scenario.variation)
    rate = DEFAULT_RANDOM_DELAYS if by_default else rate
    asked = Regulation(**scenario.regulation.model_dump())
    variants = [v for own in each_policy.values() for v in _variants(own, asked, rate, sweep)]
    if len(variants) * seeds > MAX_RUNS:
        raise BadInput(
            f"{len(variants):,} variants × {seeds:,} seeds make {len(variants) * seeds:,} runs, "
            f"and a batch may have {MAX_RUNS:,}. Use fewer policies, seeds or swept values"
        )

    fields = scenario.model_dump(mode="json", exclude_none=True)
    setup = Setup(scenario=fields, code=fingerprints(each_policy))
    line_flags = [word for delay in delays for word in ("--delay", delay)]
    if days is not None:
        line_flags += ["--days", str(days)]
    if random_faults is not None:
        line_flags += ["--random-faults", number_text(random_faults)]
    if energy_saving:
        line_flags.append("--energy-saving")
    if scenario.replications > 1:
        line_flags += ["--replications", "1"]
    batch = Batch(setup, variants, seeds=range(scenario.seed, scenario.seed + seeds), swept=swept)
    return batch, Origin(source, line_flags, default_delays=by_default)


def parse_sweep(text: str) -> Sweep:
    name, _, given = text.partition("=")
    stepped = ":" in given
    parts = [part.strip() for part in given.split(":" if stepped else ",")]
    if not all(re.fullmatch(NUMBER, part) for part in parts) or (stepped and len(parts) != 3):
        raise BadInput(
            f"--sweep: found {abridged(text)}; write NAME=V1,V2,... or NAME=START:STOP:STEP "
            "with numbers from 0, such as k=30:180:30"
        )
    values = [float(part) for part in parts]
    in_range("--sweep", max(values), 0, 1_000_000)
    count = len(values)
    if stepped:
        start, stop, step = (Decimal(repr(value)) for value in values)  # so that 3 × 0.1 is 0.3
        if not step or stop < start:
            raise BadInput(
                f"--sweep: found {abridged(text)}; STEP must be above 0, and STOP at least START"
            )
        count = int((stop - start) / step) + 1
        values = [float(start + n * step) for n in range(min(count, MAX_SWEPT_VALUES))]
    if count > MAX_SWEPT_VALUES:
        raise BadInput(f"--sweep: {abridged(text)} has more than {MAX_SWEPT_VALUES:,} values")
    if len(set(values)) < count:
        raise BadInput(f"--sweep: {abridged(text)} has a value twice")
    return Sweep(name, sorted(values))


def _policies(names: Sequence[str], shared: Overrides) -> dict[str, Overrides]:
    """Each policy, with those of the settings that it has."""
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise BadInput(f"--regulator: {abridged(name)} is given twice")
    with bad_input("--regulator"):
        known = {name: settings_of(name) for name in names}
    choices = [setting for defaults in known.values() for setting in defaults]
    for setting in shared.settings:
        if setting not in choices:
            raise BadInput(f"--set: in these policies {unknown('setting', setting, choices)}")
    return {
        name: replace(
            shared,
            policy=name,
            settings={key: value for key, value in shared.settings.items() if key in defaults},
        )
        for name, defaults in known.items()
    }


def _parameters(policy: str) -> list[str]:
    found = policy_class(policy)
    own = [K, *found.defaults] if issubclass(found, IntervalPolicy) else list(found.defaults)
    return [*own, RANDOM_DELAYS]


def _check_sweep(
    sweep: Sweep, policies: Sequence[str], shared: Overrides, random_delays: float | None
) -> None:
    choices = [name for policy in policies for name in _parameters(policy)]
    if sweep.name not in choices:
        raise BadInput(f"--sweep: in these policies {unknown('parameter', sweep.name, choices)}")
    for flag, fixed in (
        ("--set", sweep.name in shared.settings),
        ("--k", sweep.name == K and shared.k_s is not None),
        ("--random-delays", sweep.name == RANDOM_DELAYS and random_delays is not None),
    ):
        if fixed:
            raise BadInput(f"{flag} fixes {sweep.name} and --sweep varies it; give one of them")


def _variants(
    own: Overrides, asked: Regulation, rate: float, sweep: Sweep | None
) -> Iterator[Variant]:
    assert own.policy
    if sweep is None or sweep.name not in _parameters(own.policy):
        yield Variant(regulation=own.over(asked), random_delays=rate)
        return
    for value in sweep.values:
        if sweep.name == RANDOM_DELAYS:
            in_range(f"--sweep {RANDOM_DELAYS}", value, 0, 1000)
            rate = value
        elif sweep.name in settings_of(own.policy):
            check_settings(own.policy, {sweep.name: value}, "--sweep")
            own = replace(own, settings={**own.settings, sweep.name: value})
        else:
            in_range(f"--sweep {K}", value, MIN_K_S, MAX_K_S)
            own = replace(own, k_s=value)
        yield Variant(regulation=own.over(asked), random_delays=rate, value=value)
