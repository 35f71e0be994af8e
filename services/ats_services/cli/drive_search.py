"""Carries out ``ats drive``: finds the answer, writes its files and prints it."""

import json
from pathlib import Path
from typing import Any

import structlog

from ats_services.analysis.driving_outputs import DrivingResult
from ats_services.cli.compiling import compiling
from ats_services.errors import BadInput, RunFailed, unwritable
from ats_simulator.driving.course import Course
from ats_simulator.driving.driver import drive_orders
from ats_simulator.driving.errors import DrivingError, PatternError, Stall, TooLittleTime
from ats_simulator.driving.methods import Request, answer
from ats_simulator.driving.programme import solve


def search(
    course: Course,
    request: Request,
    *,
    origin: int,
    destination: int,
    jerk_mps3: float,
    out: Path | None,
    as_json: bool,
) -> None:
    log = structlog.get_logger("drive")
    for note in course.notes:
        log.warning(note)
    uses_programme = request.method == "optimal" or out is not None
    entry_points = [drive_orders, solve] if uses_programme else [drive_orders]
    try:
        with compiling("the driving kernel", *entry_points):
            found = answer(course.section(origin, destination, jerk_mps3), request)
    except TooLittleTime as error:
        raise BadInput(f"--time: {error}") from None
    except PatternError as error:
        raise BadInput(f"--pattern: {error}") from None
    except Stall as error:
        position_m = course.position_m(origin, destination, error.distance_m)
        raise BadInput(f"{error}, at {position_m:.1f} m on the track") from None
    except DrivingError as error:
        raise BadInput(str(error)) from None

    result = DrivingResult(
        course, origin=origin, destination=destination, request=request, answer=found
    )
    if as_json:
        print(json.dumps(result.summary(), indent=2))
    else:
        _print_summary(result.title, result.summary())
    if out is not None:
        try:
            result.write(out)
        except OSError as error:
            raise unwritable(error.filename, error) from None
        if not as_json:
            print(f"\nOutputs: {out}")
    if found.check.faults:
        raise RunFailed(f"driven again at a finer step, {'; '.join(found.check.faults)}")


def _print_summary(title: str, summary: dict[str, Any]) -> None:
    allowed = "" if summary["allowed_s"] is None else f", of {summary['allowed_s']:g} s allowed"
    check = summary["check"]
    rows = {
        "time": f"{summary['time_s']:9.2f} s{allowed}",
        "traction": f"{summary['traction_kwh']:9.3f} kWh",
        "regenerated": f"{summary['regenerated_kwh']:9.3f} kWh",
        "net energy": f"{summary['energy_kwh']:9.3f} kWh",
        "top speed": f"{summary['top_speed_kmh']:9.1f} km/h",
        "fastest run": f"{summary['fastest_s']:9.2f} s, {summary['fastest_kwh']:.3f} kWh",
        "finer step": f"{check['time_s']:9.2f} s, {check['energy_kwh']:.3f} kWh",
        "pattern": summary["pattern"],
    }
    print(f"{title}\n")
    for label, text in rows.items():
        if text:
            print(f"{label:<12}{text}")
