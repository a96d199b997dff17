"""Moves out of a local optimum, which no descent would make."""
