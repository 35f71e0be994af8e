"""From services and timed trips to a day's trips, each with its route and its train."""
