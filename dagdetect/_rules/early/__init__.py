"""The rules of *early* nodes: those that act from step 1, and may decide before their parents.

What such a node sends depends on when each message comes, so a row has no figures of its own. Its
model gives the rows' settings in their place, and an `OwnSum` for the evaluator to walk with.
"""
