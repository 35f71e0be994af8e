"""Every command, by job. One is imported only when it is run, or help is asked for."""

from collections import UserDict
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperGroup

# Each heading of ``ats --help``, with its commands and the module that has each.
JOBS = {
    "Run a line": {"run": "running", "console": "console", "report": "running"},
    "Run its parts apart": {"broker": "serving", "simulate": "running", "regulate": "serving"},
    "Describe a line": {
        "scenarios": "scenarios",
        "new": "scenarios",
        "check": "scenarios",
        "import-gtfs": "importing",
    },
    "Study regulation and driving": {"compare": "compare", "drive": "drive"},
    "Learn from a real day": {
        "import-log": "real_days",
        "advise": "real_days",
        "calibrate": "real_days",
    },
    "Connect other systems": {
        "gateway": "gateway",
        "export-gtfs": "exporting",
        "example": "examples",
    },
    "Test a system": {"replay": "journals", "verify": "journals", "soak": "soak"},
}
MODULES = {name: module for job in JOBS.values() for name, module in job.items()}


class _Commands(UserDict[str, Any]):
    def __getitem__(self, name: str) -> Any:
        if self.data[name] is None:
            self.data[name] = _load(name)
        return self.data[name]


class ByJob(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.commands = _Commands(dict.fromkeys(MODULES))

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, MODULES))
        for job, names in JOBS.items():
            with formatter.section(job):
                formatter.write_dl(
                    [(name.ljust(width), self.commands[name].short_help) for name in names]
                )


def _load(name: str) -> Any:
    """A module has a function of the command's name, or else a whole ``app`` of subcommands."""
    module = import_module(f"ats_services.cli.{MODULES[name]}")
    holder = typer.Typer(add_completion=False, rich_markup_mode=None)
    if hasattr(module, "app"):
        holder.add_typer(module.app, name=name)
    else:
        function = getattr(module, name.replace("-", "_"))
        holder.command(name, short_help=function.__doc__.partition("\n")[0])(function)
    return typer.main.get_group(holder).commands[name]
