"""The live page: an ordinary protocol client that shows a line in a browser."""
