"""Why a train is slow or standing, in a controller's words."""

from collections.abc import Iterable

from ats_protocol.schedule import Schedule
from ats_protocol.snapshot import Restraint
from ats_services.console.holds import Hold
from ats_services.following.fleet import Train

CONSTRAINTS = {
    "berthed": "Standing until its next trip",
    "speed_code": "Running to its speed code",
    "schedule": "Running to the timetable",
    "energy_saving": "Following its energy-saving profile",
    "lower_code_ahead": "Slowing for a lower code ahead",
    "stop_code_ahead": "Stop code ahead: the track is occupied, closed or not yet set",
    "station_stop": "Braking for its stop",
    "emergency_brake": "The emergency brake is on",
    "driver": "Driven by hand or by a device",
}
DOORS = {
    "berthed": "Berthed, waiting to open its doors",
    "may_open": "Waiting for the driver to open the doors",
    "opening": "Opening its doors",
    "open": "Dwelling with its doors open",
    "may_close": "Waiting for the driver to close the doors",
    "closing": "Closing its doors",
    "closed": "Doors closed, waiting for its code",
    "ready": "Ready to leave, waiting for the track ahead",
}
RESTRAINTS = {
    "hold": "An operator holds it at the platform until released",
    "emergency_stop": "An operator's emergency stop is in force",
    "watchdog": "The device that drives it has fallen silent",
    "device": "A device works this station's doors",
    "screen_door_device": "A device works this platform's screen doors",
    "no_power": "The track under it has no traction power",
    "dead_section_ahead": "The track to its next stop has no traction power",
}


def restraints_on(train: Train, platform: str, restraints: Iterable[Restraint]) -> list[str]:
    here = platform if train.berthed else None
    return [
        each.kind
        for each in restraints
        if each.train in (None, train.id) and each.platform in (None, here)
    ]


def mission_changed(schedule: Schedule, train: Train, *, added: bool) -> str | None:
    """How its trip's ends differ from the timetable's, if they do."""
    if added:
        return "A trip that is not in the timetable"
    now, planned = schedule.pattern(train.trip).calls, schedule.timetabled(train.trip).calls
    changes = [
        f"{verb} at {now[end].station} instead of {planned[end].station}"
        for verb, end in (("Starts", 0), ("Ends", -1))
        if now[end].station != planned[end].station
    ]
    return "\n".join(changes) or None


def reasons(train: Train, restraints: Iterable[str], hold: Hold | None) -> list[str]:
    """The most pressing first."""
    found = [RESTRAINTS.get(kind) or f"Fault: {kind.replace('_', ' ')}" for kind in restraints]
    if hold:
        because = f": {hold.reason}" if hold.reason else ""
        found.append(f"Held {hold.extra_ms / 1000:.0f} s by {hold.by}{because}")
    if train.empty:
        found.append("Running empty")
    if train.berthed:
        return [*found, DOORS.get(train.doors, "At the platform")]
    if train.stopped_ms is not None and train.stopped_for:
        return [*found, f"Standing: {train.stopped_for}"]
    return [*found, CONSTRAINTS.get(train.constraint or "", "Between stops")]
