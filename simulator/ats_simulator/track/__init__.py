"""The permanent way: its geometry, its blocks, and the routes through them."""
