"""From a good start to a design: fine weights, exact times, exact sensors, limits met."""

from dataclasses import replace

import numpy as np

from .._design import Scheme, assess
from .._errors import TooLargeError
from .._inference import JointTiming, Pass, State
from .._rules import Precision
from .exchange import exchange
from .effort import microseconds
from .lattice import actual_laws, carried_over, with_weights
from .plan import Plan
from .problem import Problem
from .refine import calibrate, refine, standing
from .settle import Starts
from .solution import Search, Solution
from .tidy import fill_unreached, relabelled

#: Joint tables of times larger than this are evaluated once, but are too slow to search with.
_MOST_JOINT_ENTRIES = 6_000_000

_GUIDED = (
    "The joint tables of times are too large to search with. The search took parents' times as "
    "independent, so the errors are exact but the delay may be a little above the best."
)


def reweigh(
    plan: Plan, start: Starts, rng: np.random.Generator, untie: bool
) -> tuple[Plan, Starts, bool]:
    """Refit the weights of wide nodes to what their parents now send, and descend again.

    With `untie`, equal parents stop sharing their rules.
    """
    run = Pass(plan.fine().model, start.state)
    laws = actual_laws(run)
    laws |= {copy: laws[original] for copy, original in plan.layout.copies.items()}
    layout = replace(plan.layout, copies={}) if untie else plan.layout
    layout, evidence = with_weights(layout, list(layout.weights), laws, fine=True)
    if layout == plan.layout:
        return plan, start, True
    finer = Plan(layout, plan.objective, evidence)
    state = finer.fine().model.state(carried_over(run, run.model.policies(start.state), evidence))
    # A lattice makes the surface rough at about this scale, so more digits would mean nothing.
    return finer, *refine(finer.fine(), start._replace(state=state), rng, 1e-7)


def finish(plan: Plan, start: Starts, search: Search, rng: np.random.Generator) -> Solution:
    problem, joint = plan.fine(), False
    if problem.model.guessing:
        joint = plan.objective._per_step or _fits(plan, start.state)
        if joint:
            start, converged = refine(plan.fine(joint=True), start, rng, 1e-8)
            problem, search = plan.fine(joint=True), replace(search, converged=converged)
        else:
            search = replace(search, notes=(*search.notes, _GUIDED))
    start = start._replace(state=fill_unreached(problem, plan.seeder, start))
    state, fineness = start.state, None
    if len(problem.levels):
        if any(block.kind.gridded for block in problem.model.blocks):
            fineness = assess(_scheme(problem, state), plan.objective).fineness
        exact = plan.problem(Precision(fineness or 1), joint)
        state, converged = _meet_limits(problem, exact, start, rng)
        search = replace(search, converged=search.converged and converged)
    scheme = _scheme(problem, state)
    return Solution(scheme, assess(scheme, plan.objective, fineness), search)


def _scheme(problem: Problem, state: State) -> Scheme:
    model = problem.model
    return Scheme(model.layout.network, relabelled(Pass(model, state), model.policies(state)))


def _fits(plan: Plan, state: State) -> bool:
    try:
        model = plan.fine(joint=True).model
        Pass(model, state)
    except TooLargeError:
        return False
    return isinstance(model.timing, JointTiming) and model.timing.size <= _MOST_JOINT_ENTRIES


def _meet_limits(
    relaxed: Problem, exact: Problem, start: Starts, rng: np.random.Generator
) -> tuple[State, bool]:
    """Put the errors of the `exact` problem within their limits, and use up any slack."""
    state = calibrate(relaxed, start, exact)
    blocks = exact.model.blocks
    if all(block.kind.smooth for block in blocks):
        return state, True
    fixed, each = microseconds(exact.model)
    stepped = any(block.kind.role.test == "memory" and not block.kind.smooth for block in blocks)
    trials = 6 if stepped else int(np.clip(20_000 / each, 4, 2000))
    options, converged = [state], True
    if exact.smooth and stepped:
        options.append(refine(exact, start._replace(state=state), rng, 1e-8)[0].state)
    for _ in range(3):
        before = options[-1]
        state, converged = exchange(exact, before, 12 if stepped or fixed > 1e4 else 60, trials)
        options.append(state)
        if state is before or not exact.smooth:
            break
        options.append(refine(exact, start._replace(state=state), rng, 1e-9)[0].state)
    return min(options, key=lambda option: standing(exact.run(option))[0]), converged
