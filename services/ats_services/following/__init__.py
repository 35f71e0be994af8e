"""Following a line from its topics, as the console and every gateway do."""
