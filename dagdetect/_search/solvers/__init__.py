"""Local solvers, which take a batch of starts to the nearest optimum."""
