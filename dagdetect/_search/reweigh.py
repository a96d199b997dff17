"""Refit the weights of wide nodes to what their parents have come to send."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dagdetect._inference import Pass
from dagdetect._search.effort import Effort, microseconds
from dagdetect._search.explore import kick_and_settle
from dagdetect._search.lattice import actual_laws, carried_over, with_weights
from dagdetect._search.plan import Plan
from dagdetect._search.refine import refine
from dagdetect._search.settle import Starts, settle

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
    if best.plan.rough.smooth:
        best = _recounted(best, rng)
    searching = effort.starts > 1 and not layout.slow
    untie = searching and bool(layout.copies) and len(layout.network.order) <= _MOST_UNTIED
    for last in (False, True):
        found = _refit(best, rng, untie and last, searching and last)
        if found.start.score[0] < best.start.score[0] * (1 - 1e-9):
            best = found
        if not untie and sum(microseconds(found.plan.fine().model)) > 5000:
            break
    return best


def _recounted(best: Candidate, rng: np.random.Generator) -> Candidate:
    """Walk along the rules "at least k votes", each of which is a local optimum of its own."""
    plan, problem = best.plan, best.plan.fine()
    model, fixed, each = problem.model, *microseconds(problem.model)
    voting = [
        n for n in model.place if n in plan.layout.weights and not plan.layout.network.sensor(n)
    ]
    for node in voting if len(voting) * (fixed + 8 * each) < 30_000 else ():
        k, span = model.place[node]
        rows, held = np.arange(span.stop - span.start), np.array([n == node for n in model.place])
        # Among unequal parents the cut can move by a part of one vote.
        votes = [max(weights) for weights in plan.layout.weights[node]]
        unit = np.mean(votes) / (1 if len(set(votes)) == 1 else 5)
        moves = np.rint(max(unit, 1) * np.array([-9, -4, -2, -1, 1, 2, 4, 9])).astype(int)
        for _ in range(12):
            tried = best.start.take([0] * len(moves))
            messages = model.blocks[k].rules(tried.state)[1][:, 0, span]
            messages[...] = messages[0, np.clip(rows - moves[:, None], 0, rows[-1])]
            found = settle(problem, tried, rng, 12, np.tile(held, (len(moves), 1)))
            refined = [refine(problem, found.take([i]), rng) for i in found.distinct(1e-9)[:2]]
            start, converged = min(refined, key=lambda pair: pair[0].score[0])
            if start.score[0] > best.start.score[0] * (1 - 1e-8):
                break
            best = Candidate(plan, start, converged)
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
