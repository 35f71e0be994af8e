"""The command that finds how to drive one run."""

from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated

import typer

from ats_services.cli import flags
from ats_services.cli.flags import option


class Method(StrEnum):
    fastest = auto()
    anneal = auto()
    genetic = auto()
    optimal = auto()


def drive(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="A scenario, in place of --track and --train."),
    ] = None,
    track: Annotated[
        str | None, option("track", "FILE", "TTOBench JSON, or the bundled coasting-920m.")
    ] = None,
    train: Annotated[str | None, option("train", "FILE", "Likewise.")] = None,
    origin: Annotated[int, option("from", "I", "The stop to start at, counting from 0.")] = 0,
    destination: Annotated[int | None, option("to", "J", "Default: the next stop.")] = None,
    method: Annotated[
        Method | None, option("method", None, "Default: optimal with --time, else fastest.")
    ] = None,
    time: Annotated[
        float | None,
        option("time", "SECONDS", "The time allowed. Without it, genetic seeks the least time."),
    ] = None,
    pattern: Annotated[
        str | None, option("pattern", "ORDERS", "Evaluate this, such as 0:power,250:coast.")
    ] = None,
    jerk: Annotated[
        float | None,
        option("jerk", "M/S3", "A limit on jerk. Default: none, or for genetic a scenario's."),
    ] = None,
    points: Annotated[
        int | None, option("points", "N", "For anneal: switching points. Default: 4.")
    ] = None,
    boundaries: Annotated[
        int | None, option("boundaries", "N", "For genetic: free boundaries. Default: 6.")
    ] = None,
    generations: Annotated[
        int | None, option("generations", "N", "For genetic. Default: 1500.")
    ] = None,
    seed: Annotated[int, option("seed", "N", "For anneal and genetic.")] = 0,
    out: Annotated[
        Path | None, option("out", "DIR", "Write the trajectory and the plots here.")
    ] = None,
    as_json: flags.Json = False,
    log_level: flags.Log = flags.LogLevel.info,
) -> None:
    """Find the fastest run between two stops, or the one of least energy."""
    from ats_services.cli import drive_inputs
    from ats_services.cli.drive_search import search
    from ats_services.logs import configure_logs

    configure_logs(log_level)
    settings = {"points": points, "boundaries": boundaries, "generations": generations}
    request = drive_inputs.request(
        method, time_s=time, pattern=pattern, seed=seed, settings=settings
    )
    course = drive_inputs.course(scenario, track=track, train=train)
    origin, destination = drive_inputs.stops(course, origin, destination)
    jerk_mps3 = drive_inputs.jerk_mps3(jerk, request, course)
    search(
        course,
        request,
        origin=origin,
        destination=destination,
        jerk_mps3=jerk_mps3,
        out=out,
        as_json=as_json,
    )
