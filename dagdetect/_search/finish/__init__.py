"""From the best candidates to a solution that keeps its limits and is measured."""
