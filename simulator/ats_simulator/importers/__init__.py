"""Scenarios and run folders made from other people's files: feeds and observed logs."""
