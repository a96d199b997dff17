"""The lead of votes at which an early node without a sensor stops.

Each lead is a local optimum: a longer one pays only if the parents also decide sooner. So their
tests are narrowed or widened first, and the node responds to that.
"""

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._search.candidates import Candidates, best_of
from dagdetect._search.plan import Plan

#: The factors on the width of the parents' tests, and the most moves in a walk.
_FACTORS, _MOST_MOVES = np.array([0.75, 1.3]), 4
#: A smaller gain is within the error of a rough score.
_LEAST_GAIN = 2e-3


def with_best_lead(plan: Plan, best: Candidates, rng: np.random.Generator) -> Candidates:
    """Return a candidate at least as good, by its rough score."""
    layout, evaluator = plan.layout, plan.rough.problem.evaluator
    blind = set(layout.early) - set(layout.sequential)
    parents = {parent for node in blind for parent in layout.topology.parents[node]}
    tests = [evaluator.place[p] for p in layout.sequential if p in parents and p in evaluator.place]
    held, factors = np.array([node not in blind for node in evaluator.place]), _FACTORS
    for _ in range(_MOST_MOVES if tests else 0):
        tried = best.repeated(len(factors))
        for k, span in tests:
            theta = evaluator.blocks[k].rules(tried.rules)[0][..., span]
            middle = theta.mean(axis=2, keepdims=True)
            theta[...] = middle + (theta - middle) * factors[:, None, None, None]
        try:
            found = plan.rough.descend(tried, rng, held=np.tile(held, (tried.size, 1)))
        except TooLargeError:
            break
        if not found.best().beats(best, _LEAST_GAIN):
            return best_of([best, found.best()])
        best, factors = found.best(), factors[[found.score.argmin()]]
    return best
