"""What every part stands on: units, the agenda, random streams and the event log."""
