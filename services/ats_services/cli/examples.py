"""The command that hands out the bundled examples."""

from pathlib import Path
from typing import Annotated

import typer

from ats_services.errors import BadInput, unwritable

FOLDER = Path(__file__).parents[1] / "examples"


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Absent: list them.")] = None,
) -> None:
    """Copy an example program or map into this folder, to run and edit."""
    files = {path.name: path for path in sorted(FOLDER.glob("[a-z]*.*"))}
    if name is None:
        for each, path in files.items():
            about = path.read_text("utf-8").partition("\n")[0].strip('#" ')
            print(f"{each:<20}{about}")
        return
    if name not in files:
        raise BadInput(f"there is no example {name!r}; choose from {', '.join(files)}")
    try:
        with Path(name).open("xb") as copy:
            copy.write(files[name].read_bytes())
    except FileExistsError:
        raise BadInput(f"{name} exists already; move it away first") from None
    except OSError as error:
        raise unwritable(name, error, "example") from None
    print(f"Wrote {name}")
