"""What a regulator in advisory mode would have commanded, and the plans that it offers."""

from typing import Any

from ats_protocol.advice import Advice
from ats_protocol.commands import KnownCommand, LineCommand
from ats_services.console.command_log import particulars
from ats_services.recent import Recent

SHOWN = 50
MAX_OPTIONS = 12  # of one offer
ACCEPTABLE = 200  # rows and options: the page may still show one that has just been replaced


class AdviceList:
    def __init__(self) -> None:
        self._rows: Recent[str, dict[str, Any]] = Recent(SHOWN)  # by id, since advice may repeat
        self._commands: Recent[str, list[KnownCommand]] = Recent(ACCEPTABLE)
        self._offers = 0
        self.offer: dict[str, Any] | None = None

    def hear(self, advice: Advice) -> None:
        if advice.options is not None:
            self._take_offer(advice)
        offered = {command.id for option in advice.options or () for command in option.commands}
        for command in advice.commands:
            if command.id not in offered:
                self._rows[command.id] = _row(command) | {"time_ms": advice.time_ms}
                self._commands[command.id] = [command]

    def shown(self) -> list[dict[str, Any]]:
        """Newest first."""
        return list(reversed(self._rows.values()))

    def commands_of(self, key: str) -> list[KnownCommand] | None:
        """The commands of a row or an option. Advice never works the clock."""
        if (commands := self._commands.get(key)) is None:
            return None
        return [command for command in commands if isinstance(command, LineCommand)]

    def mark_accepted(self, key: str) -> None:
        if self.offer and any(option["id"] == key for option in self.offer["options"]):
            self.offer = self.offer | {"accepted": key}

    def _take_offer(self, advice: Advice) -> None:
        self._offers += 1
        options = []
        for n, option in enumerate((advice.options or [])[:MAX_OPTIONS]):
            key = f"offer:{self._offers}:{n}"  # no command's id has a colon
            self._commands[key] = list(option.commands)
            options.append(
                {
                    "id": key,
                    "name": option.name,
                    "passenger_hours": option.passenger_hours,
                    "commands": [_row(command) for command in option.commands],
                }
            )
        offer = {"time_ms": advice.time_ms, "summary": advice.summary, "options": options}
        self.offer = offer | {"accepted": None} if options else None


def _row(command: KnownCommand) -> dict[str, Any]:
    return {
        "id": command.id,
        "type": command.type,
        "fields": particulars(command),
        "reason": command.reason or "",
    }
