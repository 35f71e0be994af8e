"""Regulation. It knows only the plan and the events, so it suits any line that sends them."""
