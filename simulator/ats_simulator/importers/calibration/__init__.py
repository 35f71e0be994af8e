"""A scenario fitted to a recorded day: its network, its timetable, and how it varied."""
