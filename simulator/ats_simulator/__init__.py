"""The railway: track, trains, signalling, ATO, doors and timetable. It does no I/O as it runs."""
