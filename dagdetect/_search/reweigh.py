"""Refit the weights of wide nodes to what their parents have come to send."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._inference import Pass
from .effort import Effort, microseconds
from .explore import kick_and_settle
from .lattice import actual_laws, carried_over, with_weights
from .plan import Plan
from .refine import refine
from .settle import Starts

#: Equal parents are given rules of their own, in the end, in a network of at most this many nodes.
_MOST_UNTIED = 40


class Candidate(NamedTuple):
    plan: Plan
    start: Starts
    converged: bool


def reweighed(best: Candidate, effort: Effort, rng: np.random.Generator) -> Candidate:
    """Return a better candidate with finer weights, or with equal parents set free, if any."""
    layout = best.plan.layout
    if not layout.weights or layout.network.hypotheses > 2:
        return best
    searching = effort.starts > 1 and not layout.slow
    untie = searching and bool(layout.copies) and len(layout.network.order) <= _MOST_UNTIED
    for last in (False, True):
        found = _refit(best, rng, untie and last, searching and last)
        if found.start.score[0] < best.start.score[0] * (1 - 1e-9):
            best = found
        if not untie and sum(microseconds(found.plan.fine().model)) > 5000:
            break
    return best


def _refit(old: Candidate, rng: np.random.Generator, untie: bool, kicks: bool) -> Candidate:
    plan, start, _ = old
    run = Pass(plan.fine().model, start.state)
    laws = actual_laws(run)
    laws |= {copy: laws[original] for copy, original in plan.layout.copies.items()}
    layout = replace(plan.layout, copies={}) if untie else plan.layout
    layout, evidence = with_weights(layout, list(layout.weights), laws, fine=True)
    if layout != plan.layout:
        plan = Plan(layout, plan.objective, evidence)
        carried = carried_over(run, run.model.policies(start.state), evidence)
        start = start._replace(state=plan.fine().model.state(carried))
    elif not kicks:
        return old
    # A lattice makes the surface rough at about this scale, so more digits would mean nothing.
    start, converged = refine(plan.fine(), start, rng, 1e-7)
    copies = int(min(8000 / microseconds(plan.rough.model)[1], 32))
    if kicks and copies >= 4:
        found = kick_and_settle(plan, start.take([0] * copies), Effort(copies, copies, 2, 12), rng)
        other, settled = refine(plan.fine(), found.take([int(found.score.argmin())]), rng, 1e-7)
        if other.score[0] < start.score[0]:
            start, converged = other, settled
    return Candidate(plan, start, converged)
