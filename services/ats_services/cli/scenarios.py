"""The commands that list, copy and check scenarios."""

import difflib
import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from ats_services.cli import flags
from ats_services.errors import BadInput, unwritable

DEFAULT_TEMPLATE = "line9-case1"
FINDINGS_SHOWN = 20


def scenarios(as_json: flags.Json = False) -> None:
    """List the bundled scenarios."""
    from ats_simulator.scenario.loading import bundled_names, load_scenario

    described = {name: load_scenario(name).description for name in bundled_names()}
    if as_json:
        listing = [{"name": name, "description": text} for name, text in described.items()]
        print(json.dumps(listing, indent=2))
        return
    for name, text in described.items():
        print(f"{name:<{max(map(len, described))}}  {text}")


def new(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A bundled scenario, or a name for your own.")
    ],
    template: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="NAME", help=f"The one to copy. Default: NAME, or {DEFAULT_TEMPLATE}."
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option("--out", metavar="PATH", help="A folder, or a .toml file.")
    ] = Path(),
) -> None:
    """Copy a bundled scenario to NAME.toml, with its CSV files, to edit."""
    from ats_simulator.scenario.errors import unknown
    from ats_simulator.scenario.loading import bundled_names

    bundled, stem = bundled_names(), name.removesuffix(".toml")
    if template is None:
        meant_as_bundled = difflib.get_close_matches(stem, bundled, cutoff=0.85)
        template = stem if meant_as_bundled else DEFAULT_TEMPLATE
    if template not in bundled:
        raise BadInput(f"{unknown('bundled scenario', template, bundled)}, with --from")
    target = out if out.suffix == ".toml" else out / f"{stem}.toml"
    copies = _copies(template, target)
    try:
        for path in copies:
            if path.exists():
                raise BadInput(f"{path} exists already; choose another name, or another --out")
        target.parent.mkdir(parents=True, exist_ok=True)
        for path, content in copies.items():
            path.write_bytes(content)
    except OSError as error:
        raise unwritable(target, error) from None
    print(f"Copied {template} to {' and '.join(map(str, copies))}")
    print(f"Edit it, then: ats run {shlex.quote(str(target))}")


def _copies(template: str, target: Path) -> dict[Path, bytes]:
    """CSV files are named after the copy, so that two copies in one folder share none."""
    from ats_simulator.scenario.loading import files_beside, locate

    source = locate(template)
    copies = {target: source.read_bytes()}
    for file in files_beside(template):
        own = f"{target.stem}-{Path(file).name.removeprefix(f'{template}-')}"
        quoted = json.dumps(own, ensure_ascii=False)
        copies[target] = copies[target].replace(f'"{file}"'.encode(), quoted.encode())
        copies[target.with_name(own)] = (source.parent / file).read_bytes()
    return copies


def check(
    scenario: flags.Scenario,
    as_json: flags.Json = False,
    log_level: flags.Log = flags.LogLevel.info,
) -> None:
    """Check a scenario, and say what it holds."""
    from ats_services.cli.line_inputs import build_line
    from ats_services.logs import configure_logs
    from ats_simulator.scenario.fields import clock_time

    configure_logs(log_level)
    model = build_line(scenario)
    trips, findings = model.timetable.trips, model.findings()
    if faults := [finding.text for finding in findings if finding.cannot_work]:
        listed = "".join(f"\n  {text}" for text in _first_few(faults))
        raise BadInput(f"{scenario} cannot run to its timetable:{listed}")
    length_m = sum(gap.high_m - gap.low_m for gap in model.network.chains.gaps)
    facts = {
        "line": model.scenario.line.id,
        "stations": len(model.scenario.stations),
        "length_km": round(length_m / 1000, 3),
        "blocks": len(model.network.block_ids),
        "trips": len(trips),
        "trips_put_back": model.timetable.put_back,
        "trains": len(model.timetable.trains),
        "turns": sum(trip.turn is not None for trip in trips),
        "days": model.scenario.days,
        "first_departure": clock_time(min(trip.start_ms for trip in trips)),
        "last_departure": clock_time(max(trip.end_ms for trip in trips)),
        "delays": len(model.scenario.delays),
    }
    warnings = [finding.text for finding in findings]
    if as_json:
        print(json.dumps(facts | {"warnings": warnings} if warnings else facts, indent=2))
        return
    print(f"{scenario} is valid")
    for name, value in facts.items():
        print(f"  {name.replace('_', ' '):<16} {value}")
    for text in _first_few(warnings):
        print(f"warning: {text}")


def _first_few(findings: list[str]) -> list[str]:
    if len(findings) <= FINDINGS_SHOWN:
        return findings
    return [*findings[:FINDINGS_SHOWN], f"and {len(findings) - FINDINGS_SHOWN} more"]
