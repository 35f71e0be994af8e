"""Small values, to and from the form in which a checkpoint has them."""

import base64
import zlib
from typing import Any

import numpy as np
from pydantic_core import to_json

from ats_protocol.commands import Command, decode_command
from ats_simulator.checkpoint.model import SavedTrip, SavedTurn
from ats_simulator.engine.units import KMH, NEVER_MS
from ats_simulator.timetable.trips import Trip
from ats_simulator.trains.network import Network

MAX_ARRAY_BYTES = 2**28


def unless_never(time_ms: int) -> int | None:
    return time_ms if time_ms < NEVER_MS else None


def or_never(time_ms: int | None) -> int:
    return NEVER_MS if time_ms is None else time_ms


def code_of(network: Network, code_kmh: float) -> int:
    """From its speed, which was rounded to a tenth."""
    return max(network.code_within((code_kmh + 0.05) * KMH), 0)


def pack(array: Any) -> str:
    little_endian = array.astype(array.dtype.newbyteorder("<"), copy=False)
    return base64.b64encode(zlib.compress(little_endian.tobytes(), 1)).decode()


def unpack(text: str, kind: str) -> Any:
    raw = zlib.decompressobj().decompress(base64.b64decode(text), MAX_ARRAY_BYTES)
    return np.frombuffer(raw, kind).astype(np.dtype(kind).newbyteorder("="))


def save_command(command: Command) -> dict[str, Any]:
    return command.model_dump(exclude_none=True)


def restore_command(fields: dict[str, Any]) -> Any:
    command = decode_command(to_json(fields | {"id": "own"}))
    return command.model_copy(update={"id": str(fields["id"])})


def save_trip(trip: Trip) -> SavedTrip:
    turn = trip.turn
    return SavedTrip(
        id=trip.id,
        train=trip.train,
        pattern=trip.pattern.id,
        start_ms=trip.start_ms,
        turn=SavedTurn(slack_ms=turn.slack_ms, siding=turn.siding.id if turn.siding else None)
        if turn
        else None,
        day=trip.day,
        number=trip.number,
        duty=trip.duty,
    )
