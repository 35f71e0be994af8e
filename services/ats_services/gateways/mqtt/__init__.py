"""Another ATS's topics and payloads, by a map that is data and runs no code."""
