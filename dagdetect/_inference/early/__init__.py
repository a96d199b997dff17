"""The figures of a network in which some nodes do not wait for their parents."""
