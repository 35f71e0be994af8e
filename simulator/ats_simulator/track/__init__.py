"""The permanent way: its chains of stations, its graph of blocks, and paths through them."""
