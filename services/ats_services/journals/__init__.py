"""Work on a recorded run: publish it again, simulate it again, or verify it or a live line."""
