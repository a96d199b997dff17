"""Independent checks of a design, one a file. recipe.py runs them all; start there.

A check takes the `design`, for what it claims, and `fresh`: the same rules with figures that were
computed again. Tolerances come only from `fresh`, so that no edit of a file can widen them.
"""
