"""A train at a platform: its doors, its dwell, and the orders that it hears there."""
