"""What a regulator in advisory mode would have commanded: the latest, newest first."""

from typing import Any

from ats_protocol.advice import Advice
from ats_services.console.command_log import particulars
from ats_services.recent import Recent

SHOWN = 50


class AdviceList:
    def __init__(self) -> None:
        self._rows: Recent[str, dict[str, Any]] = Recent(SHOWN)  # by id, since advice may repeat

    def hear(self, advice: Advice) -> None:
        for command in advice.commands:
            self._rows[command.id] = {
                "id": command.id,
                "type": command.type,
                "fields": particulars(command),
                "reason": command.reason or "",
                "time_ms": advice.time_ms,
            }

    def shown(self) -> list[dict[str, Any]]:
        return list(reversed(self._rows.values()))
