"""Summing the product of the nodes' tables: the plan, and the batched program that runs it."""
