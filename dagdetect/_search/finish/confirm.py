"""The last word on `converged`: take every gain that `verify` would find, or admit to one."""

from dataclasses import replace

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._inference import Criterion, measure
from dagdetect._inference.solution import Solution
from dagdetect._search import budget
from dagdetect._search.candidates import Candidates
from dagdetect._search.deadline import time_is_up
from dagdetect._search.finish.tidy import canonical_rule_set
from dagdetect._search.finish.witness import Witness, find_witness
from dagdetect._search.solvers.solver import Unconstrained

#: The most gains that are taken: where tests are sequential or the network is large, and otherwise.
_MOST_COSTLY_GAINS, _MOST_GAINS = 4, 30
#: With more rows than this in all, a network counts as large.
_MANY_ROWS = 5000


def confirmed(solution: Solution, criterion: Criterion, rng: np.random.Generator) -> Solution:
    """Return a solution at least as good, which has converged if no witness is found against it."""
    layout, record = solution.rule_set.layout, solution.record
    assert record is not None
    linear = len(criterion.costs) == 1 and not criterion.limits
    if linear and record.converged and not layout.copies:
        # The descent has made the same test, with a finer tolerance.
        return solution
    if solution.is_unbeatable(criterion):
        return solution._replace(record=replace(record, converged=True))
    costly = layout.sequential or sum(layout.rows.values()) > _MANY_ROWS
    most_gains = _MOST_COSTLY_GAINS if costly else _MOST_GAINS
    # Where the descent has left thousands of nodes unsettled, a few more gains would not help.
    for gains_left in range(0 if len(layout.nodes) > budget.HUGE else most_gains, -1, -1):
        if time_is_up():
            break
        try:
            witness = find_witness(solution.rule_set, criterion, solution.performance)
        except TooLargeError:
            return solution
        if witness is None:
            return solution._replace(record=replace(record, converged=True))
        better = _adopted(solution, witness, linear and not costly, rng) if gains_left else solution
        if better.score(criterion.limits) >= solution.score(criterion.limits):
            break
        solution = better
    return solution._replace(record=replace(record, converged=False))


def _adopted(
    solution: Solution, witness: Witness, descend: bool, rng: np.random.Generator
) -> Solution:
    problem, rules = witness.problem, witness.rules
    if descend:
        rules = Unconstrained(problem).converge(Candidates.of(rules, np.zeros((1, 0))), rng).rules
    rule_set = canonical_rule_set(problem, rules)
    try:
        performance = measure(rule_set, problem.criterion, solution.performance.fineness)
    except TooLargeError:
        return solution
    return solution._replace(rule_set=rule_set, performance=performance)
