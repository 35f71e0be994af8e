"""What a run leaves behind: its stops, metrics and report."""
