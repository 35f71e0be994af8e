"""What a run leaves behind: its stops, journal, metrics and report."""
