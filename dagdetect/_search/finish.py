"""From a good start to a design: exact times, exact sensors, limits met."""

from dataclasses import replace

import numpy as np

from dagdetect._design import Scheme, assess
from dagdetect._errors import InfeasibleError, TooLargeError
from dagdetect._inference import JointTiming, Pass, State
from dagdetect._rules import Precision
from dagdetect._search.effort import microseconds
from dagdetect._search.exchange import exchange, single_changes
from dagdetect._search.per_step import with_best_centre
from dagdetect._search.plan import Plan
from dagdetect._search.problem import Penalty, Problem
from dagdetect._search.refine import calibrate, refine, standing
from dagdetect._search.respond import respond
from dagdetect._search.settle import Starts, settle
from dagdetect._search.solution import Search, Solution
from dagdetect._search.tidy import fill_unreached, relabelled

#: Joint tables of times larger than this are evaluated once, but are too slow to search with.
_MOST_JOINT_ENTRIES = 6_000_000

_GUIDED = (
    "The joint tables of times are too large to search with. The search took parents' times as "
    "independent, so the errors are exact but the delay may be a little above the best."
)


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
    fineness = None
    if len(problem.levels):
        exact = plan.problem(Precision(), joint)
        start, converged = _use_up_slack(problem, exact, start, rng)
        search = replace(search, converged=search.converged and converged)
        if any(block.kind.gridded for block in exact.model.blocks):
            fineness = assess(_scheme(problem, start.state), plan.objective).fineness
            finest = plan.problem(Precision(fineness), joint)
            start = _meet_limits(exact if exact.smooth else problem, finest, start)
    scheme = _scheme(problem, start.state)
    try:
        return Solution(scheme, assess(scheme, plan.objective, fineness), search)
    except TooLargeError:
        outcomes = exact.run(start.state).run.outcomes if len(problem.levels) else []
        if any(o.samples is not None and o.samples.max() > 1e50 for o in outcomes):
            raise InfeasibleError(
                "No design was found that meets the limits; the nearest has a test that never "
                "stops. Loosen the limits, or improve the sensors or links."
            ) from None
        raise


def _meet_limits(guide: Problem, finest: Problem, start: Starts) -> Starts:
    """Make up for the small change in the errors that a finer grid brings."""
    state = calibrate(guide, start, finest)
    if (
        any(block.kind.jumpy for block in finest.model.blocks)
        and finest.run(state).excess.max() > 0
    ):
        state = exchange(finest, state, 4, 4)[0]
    return start._replace(state=state)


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


def _use_up_slack(
    relaxed: Problem, exact: Problem, start: Starts, rng: np.random.Generator
) -> tuple[Starts, bool]:
    """Put the errors of the `exact` problem within their limits, and use up any slack."""
    start = start._replace(state=calibrate(relaxed, start, exact))
    jumpy = [block.kind for block in exact.model.blocks if block.kind.jumpy]
    if not jumpy:
        return start, True
    fixed, each = microseconds(exact.model)
    # A chain costs by the step, however few its rows.
    outcomes = zip(exact.model.blocks, exact.run(start.state).run.outcomes, strict=True)
    chains = [o.times for b, o in outcomes if b.kind.jumpy and o.times is not None]
    steps = sum(times.shape[-1] for times in chains)
    dear = fixed + each > 1e4 or steps > 120
    each += steps * sum(times.shape[-2] for times in chains)
    trials = int(np.clip(6000 / each, 6, 48) if dear else np.clip(20_000 / each, 4, 2000))

    def scored(state: State) -> Starts:
        return Starts(state, start.log_mu, standing(exact.run(state)))

    options = [scored(start.state), scored(with_best_centre(exact, start).state)]
    if any(kind.role.closed for kind in jumpy) and not exact.objective._per_step:
        options.append(_by_induction(exact, start, rng))
    best, converged = min(options, key=lambda option: option.score[0]), True
    for _ in range(2 if dear else 4):
        state, converged = exchange(exact, best.state, 25 if dear else 60, trials)
        options = [scored(state)]
        if exact.smooth and (state is not best.state or relaxed is not exact):
            options.append(refine(exact, options[0], rng, 1e-8 if dear else 0)[0])
        # A jump may pay only once other rules have made up for it.
        if not dear and not exact.smooth:
            states, rows = single_changes(exact, options[-1], min(trials // 100, 10))
            for k in range(1, len(rows)):
                options.append(scored(exchange(exact, states.take([k]), 3, 100, rows[k])[0]))
        elif not dear:
            # Where a jump has left slack the multipliers have faded, so the first ones come back.
            last = options[-1]._replace(log_mu=np.maximum(options[-1].log_mu, start.log_mu))
            states, rows = single_changes(exact, last, int(np.clip(trials // 4, 24, 48)))
            held = np.logical_or.reduceat(rows, exact.owners.first_row, axis=1)
            tried = last.take([0] * len(held))._replace(state=states)
            found = settle(exact, tried, rng, 12, held)
            options.append(refine(exact, found.take([int(found.score.argmin())]), rng)[0])
        before, best = best, min([best, *options], key=lambda option: option.score[0])
        if (dear and not exact.smooth) or best.score[0] > before.score[0] * (1 - 1e-7):
            break
    return best, converged


def _by_induction(exact: Problem, start: Starts, rng: np.random.Generator) -> Starts:
    """A discrete test with a horizon has exact best responses; try them at many multipliers."""
    rows = len(exact.owners.node)
    best = start._replace(score=standing(exact.run(start.state))).take([0])
    count = max(96 // rows, 4)
    for spread in (1.0, 0.5, 0.3, 0.15, 0.08, 0.04):
        tried = best.take([0] * count)
        log_mu = tried.log_mu + spread * rng.standard_normal(tried.log_mu.shape)
        state = respond(exact, tried.state, Penalty(log_mu), rng, 3, 1e-9)[0]
        found = Starts(state, log_mu, standing(exact.run(state)))
        best.keep(found.take([int(found.score.argmin())]))
    return best
