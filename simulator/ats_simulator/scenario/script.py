"""Reads a scenario's script into commands, and checks their names before the run."""

from collections.abc import Collection, Mapping
from typing import get_args

from pydantic_core import to_json

from ats_protocol.commands import LineCommand, decode_command
from ats_protocol.message import MalformedMessage
from ats_simulator.engine.event_log import OWN_COMMAND
from ats_simulator.scenario.errors import ScenarioError, unknown
from ats_simulator.scenario.fields import ms_from_midnight
from ats_simulator.scenario.model import Scenario

FIELDS: dict[str, Collection[str]] = {
    model.model_fields["type"].default: model.model_fields for model in get_args(LineCommand)
}


def read_script(
    scenario: Scenario, names: Mapping[str, Collection[str]]
) -> list[tuple[int, LineCommand]]:
    """``names`` has the choices for each field that names something, such as a train."""
    script, added = [], set[str]()
    for n, entry in enumerate(scenario.script, 1):
        fields = {"id": str(n), **(entry.model_extra or {})}
        known = FIELDS.get(str(fields.get("type")), fields)
        for name in fields:
            if name not in known:
                raise ScenarioError(f"script[{n}].{name}", unknown("field", name, known))
        try:
            command = decode_command(to_json(fields))
        except MalformedMessage as error:
            raise ScenarioError(f"script[{n}]", str(error)) from None
        if not isinstance(command, LineCommand):
            raise ScenarioError(f"script[{n}].type", f"{command.type} is not for the railway")
        for name, value in fields.items():
            if name == "train" and command.type == "add_train":
                added.add(value)
            elif name in names and value not in names[name] and value not in added:
                raise ScenarioError(f"script[{n}].{name}", unknown(name, value, names[name]))
        own: dict[str, str] = {
            name: f"{OWN_COMMAND}{fields[name]}" for name in ("id", "target") if name in fields
        }
        script.append((ms_from_midnight(entry.at), command.model_copy(update=own)))
    return sorted(script, key=lambda each: each[0])
