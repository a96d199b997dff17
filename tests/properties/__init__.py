"""A regular package, so that benchmarks/properties.py does not hide it."""
