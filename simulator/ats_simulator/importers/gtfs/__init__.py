"""From routes of a GTFS feed, on one date, to a scenario. ``importer`` has the steps."""
