"""The calls that trips make. The plan has its patterns, and events bring any that it lacks."""

from typing import Self

from pydantic import Field, model_validator

from ats_protocol.message import ClockMilliseconds, Identifier, Message


class Call(Message):
    """One stop of a pattern. Its times count from the trip's start_ms."""

    station: Identifier
    platform: Identifier
    arrival_ms: ClockMilliseconds
    departure_ms: ClockMilliseconds
    recovery_ms: ClockMilliseconds = Field(
        default=0, description="The most that a late train makes up on the run to this stop."
    )
    spare_ms: ClockMilliseconds = Field(
        default=0, description="The most that set_running can take off that run."
    )
    slack_ms: ClockMilliseconds = Field(
        default=0, description="About how much of its dwell a late train gives up unasked."
    )
    least_dwell_ms: ClockMilliseconds = Field(
        default=0, description="About the shortest dwell that its passengers allow."
    )

    @property
    def dwell_ms(self) -> int:
        return self.departure_ms - self.arrival_ms


class Pattern(Message):
    id: Identifier
    direction: Identifier
    service_class: Identifier = Field(description="Headways are compared within a class.")
    calls: list[Call] = Field(min_length=1, description="stop_sequence counts these from 1.")
    stock: Identifier | None = Field(default=None, description="Absent: the line's usual train.")

    @model_validator(mode="after")
    def _time_runs_forwards(self) -> Self:
        times_ms = [ms for call in self.calls for ms in (call.arrival_ms, call.departure_ms)]
        if times_ms != sorted(times_ms):
            raise ValueError(f"the times of pattern {self.id} go backwards")
        return self
