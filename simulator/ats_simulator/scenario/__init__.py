"""Scenarios: TOML files that describe a line, its trains, its timetable and what goes wrong."""
