"""``ats soak``: run a line for a long time as real processes, and judge it from the outside."""
