"""A day as a real railway recorded it, read from a log of stop visits."""
