"""Trains on the track: the driver of the kernel, and the run times that it gives."""
