"""Which folder a command's outputs go to."""

import os
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import typer

from ats_services.cli.inputs import scenario_name
from ats_services.errors import BadInput
from ats_services.folder_claims import FolderExists, claimed

RUN_FILES = ("stops.csv", "summary.json", "report.html")
RUN_REMAINS = ("events.*jsonl*", "checkpoint.json.gz")
FOLDER_MARKS = {  # an imported day's folder has a journal too, so its own mark comes first
    "import-log": "log-defects.csv",
    "run": "events.jsonl",
    "compare": "batch.jsonl",
    "soak": "soak.json",
    "advise": "advice.csv",
    "calibrate": "calibration.json",
}


def own_folder(folder: Path, command: str) -> Path:
    """Each of these commands writes a report.html, and none may replace another's."""
    owners = [
        other
        for other, mark in FOLDER_MARKS.items()
        if os.path.exists(folder / mark)  # noqa: PTH110 (it never raises)
    ]
    if owners and owners[0] != command:
        raise BadInput(f"--out: {folder} holds the outputs of ats {owners[0]}. Choose another")
    is_a_run = command == "run" and any(any(folder.glob(each)) for each in RUN_REMAINS)
    if command not in ("compare", "soak") and not owners and not is_a_run:
        for name in RUN_FILES:
            if (folder / name).exists():
                raise BadInput(f"--out: {folder} holds a {name} that is no run's. Choose another")
    return folder


def claim_folder(
    context: typer.Context, given: Path | None, scenario: str, command: str, *, resume: bool = False
) -> Path:
    """Until the command ends. With no --out, it is one that no other run has used."""
    if given:
        return own_folder(context.with_resource(claimed(given)), command)
    if resume:
        raise BadInput("--resume needs --out, the folder of the run to continue")
    stem = f"{Path(scenario_name(scenario)).stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    paths = (Path("runs", f"{stem}-{n}" if n > 1 else stem) for n in count(1))
    while True:
        with suppress(FolderExists):
            return context.with_resource(claimed(next(paths), new=True))
