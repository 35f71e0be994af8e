"""The railway: track, trains, signalling, ATO, doors and timetable. It does no I/O as it runs.

Only ``ats_simulator.api`` is public.
"""
