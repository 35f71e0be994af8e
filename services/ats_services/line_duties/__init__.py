"""What anything that takes part as the line must do, be it a run, a replay or a gateway."""
