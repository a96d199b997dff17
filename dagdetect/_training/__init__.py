"""Tuning the rules of a network on labelled rows. recipe.py is the whole method; start there."""
