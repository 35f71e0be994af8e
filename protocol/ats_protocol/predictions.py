"""The next trains at a platform, as a passenger display shows them."""

from typing import Literal

from pydantic import Field

from ats_protocol.message import Identifier, Message, Milliseconds

LATE_FROM_MS = 60_000
TrainStatus = Literal["on_time", "late", "no_time", "cancelled"]


class NextTrain(Message):
    train: Identifier
    trip: Identifier
    service_class: Identifier
    destination: Identifier = Field(description="The trip's last station.")
    planned_ms: Milliseconds = Field(description="Its planned arrival.")
    arrival_ms: Milliseconds = Field(description="Expected, or actual if it is berthed.")
    departure_ms: Milliseconds
    berthed: bool
    status: TrainStatus | None = Field(
        default=None,
        description="It is late if it will leave a minute or more after its time. With no_time it "
        "waits for something that has no known end, and its times are only a guess.",
    )


class Prediction(Message):
    """Up to three trains, soonest first."""

    type: Literal["prediction"] = "prediction"
    run_id: Identifier
    time_ms: Milliseconds
    station: Identifier
    direction: Identifier
    trains: list[NextTrain]
    cancelled: list[NextTrain] | None = Field(
        default=None, description="Up to three of the timetable's that will not serve the platform."
    )
