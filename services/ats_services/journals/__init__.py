"""Journals: writing and reading them, publishing or simulating them again, and checking them."""
