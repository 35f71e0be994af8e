"""What a controller does to manage an incident: changes to missions, and working by hand."""

from typing import Literal

from pydantic import Field

from ats_protocol.commands.base import Command
from ats_protocol.message import Identifier, Milliseconds
from ats_protocol.topology import Lie


class ShortTurn(Command):
    """End a train's trip at a station. It crosses over, and takes up a trip the other way."""

    type: Literal["short_turn"] = "short_turn"
    train: Identifier
    station: Identifier


class CancelTrip(Command):
    """Cancel that trip alone. One under way ends at its next stop."""

    type: Literal["cancel_trip"] = "cancel_trip"
    trip: Identifier


class Reroute(Command):
    """Send a train's trip to another branch, or another end."""

    type: Literal["reroute"] = "reroute"
    train: Identifier
    to_station: Identifier


class AssignTrip(Command):
    """Make a trip a train's next. The train that had it takes over this one's work."""

    type: Literal["assign_trip"] = "assign_trip"
    train: Identifier
    trip: Identifier


class RestoreTimetable(Command):
    """Go back to the timetable, from the next trips on."""

    type: Literal["restore_timetable"] = "restore_timetable"


class SingleLineWorking(Command):
    """Work both directions over one track, between the nearest crossovers, until lifted."""

    type: Literal["single_line_working"] = "single_line_working"
    from_station: Identifier
    to_station: Identifier
    direction: Identifier = Field(description="Of the track that stays open.")
    duration_ms: Milliseconds | None = Field(
        default=None, gt=0, description="Absent: until lifted."
    )


class HoldBack(Command):
    """While it is on, a train leaves a platform only if it will reach the next without standing."""

    type: Literal["hold_back"] = "hold_back"
    enabled: bool


class PassStopCode(Command):
    """Send a train that stands at a failed track circuit through it, on sight at 15 km/h."""

    type: Literal["pass_stop_code"] = "pass_stop_code"
    train: Identifier


class SetRoute(Command):
    """Set and lock a route for the next train that needs it. It also ends a cancel_route."""

    type: Literal["set_route"] = "set_route"
    route: Identifier


class CancelRoute(Command):
    """Free a route that was set by hand; or take one out of automatic working until set_route."""

    type: Literal["cancel_route"] = "cancel_route"
    route: Identifier


class LockPoints(Command):
    """Keep points in one lie, or let them go again."""

    type: Literal["lock_points"] = "lock_points"
    points: Identifier
    lie: Lie | None = Field(default=None, description="Absent: as they lie.")
    locked: bool = True
