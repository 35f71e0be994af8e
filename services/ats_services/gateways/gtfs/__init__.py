"""The line as passenger information software reads it: a GTFS feed, and GTFS-Realtime."""
