"""``ats`` itself, and how its commands' errors become exit codes."""

import atexit
import contextlib
import gc
import os
import sys
from typing import Annotated, NoReturn

import typer

from ats_services.cli.commands import ByJob
from ats_services.errors import BadInput, RunFailed

INTERRUPTED = 130

app = typer.Typer(
    cls=ByJob,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"ats-emulator {version('ats-emulator')}")
        raise typer.Exit


@app.callback()
def ats(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """A metro control centre and its railway, in software. Try: ats run line9-case1"""


def main() -> None:
    # Looking for them reads the metadata of every installed package, and ats uses none.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    atexit.register(gc.freeze)  # spares Python a last look through every object as it leaves
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):  # a console that cannot show Korean names
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="ats")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BadInput as error:
        _fail(error, 2)
    except (RunFailed, OSError) as error:
        _fail(error, 1)


def _fail(error: Exception, code: int) -> NoReturn:
    print(f"ats: {error}", file=sys.stderr)
    sys.exit(code)
