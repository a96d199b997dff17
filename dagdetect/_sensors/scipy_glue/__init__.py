"""SciPy's distribution objects, as the `Distributions` sensor needs them."""
