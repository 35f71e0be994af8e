"""Real days: their folders and reports, advice on them, and scenarios fitted to them."""
