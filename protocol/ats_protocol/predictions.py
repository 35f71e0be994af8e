"""The next trains at a platform, as a passenger display shows them."""

from typing import Literal

from pydantic import Field

from ats_protocol.message import Identifier, Message, Milliseconds


class NextTrain(Message):
    train: Identifier
    trip: Identifier
    service_class: Identifier
    destination: Identifier = Field(description="The trip's last station.")
    planned_ms: Milliseconds = Field(description="Its planned arrival.")
    arrival_ms: Milliseconds = Field(description="Expected, or actual if it is berthed.")
    departure_ms: Milliseconds
    berthed: bool


class Prediction(Message):
    """Up to three trains, soonest first."""

    type: Literal["prediction"] = "prediction"
    run_id: Identifier
    time_ms: Milliseconds
    station: Identifier
    direction: Identifier
    trains: list[NextTrain]
