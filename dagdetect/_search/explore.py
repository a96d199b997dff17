"""Many starts, in batches that are independent of one another and of where they run."""

import numpy as np

from dagdetect._inference import State
from dagdetect._search.effort import Effort
from dagdetect._search.kicks import kick
from dagdetect._search.per_step import with_best_centre
from dagdetect._search.plan import Plan
from dagdetect._search.problem import Problem
from dagdetect._search.settle import Starts, settle
from dagdetect._util.threads import one_thread
from dagdetect._util.types import Array


@one_thread()
def explore(plan: Plan, effort: Effort, seed: int, numbers: range) -> tuple[Starts, Array]:
    """Run the starts with these numbers. Return the best few, and the score of each."""
    problem, seeder = plan.rough, plan.seeder
    rng = np.random.default_rng([seed, numbers.start])
    scatter = np.where(np.array(numbers) > 0, rng.uniform(0.3, 1.6, len(numbers)), 0)
    # Whether the nodes upstream or the centre do the work is the main choice, so even a few starts
    # must try both: the golden ratio spreads them evenly.
    patience = 2.6 * ((np.array(numbers) * 0.382 + 0.5) % 1 - 0.5)
    state = _unstranded(problem, seeder.draw(rng, scatter, _tilts(plan, numbers, rng), patience))
    log_mu = np.zeros((len(numbers), len(problem.levels)))
    if len(problem.levels):
        value = problem.run(state).value
        guess = problem.objective._first_multiplier(seeder.stakes, value)
        log_mu += (guess + scatter * rng.standard_normal(len(numbers)) * 0.5)[:, None]
    starts = with_best_centre(problem, Starts(state, log_mu, scatter))
    starts = settle(problem, starts, rng, effort.iterations)
    starts = kick_and_settle(plan, starts, effort, rng)
    return starts.take(starts.distinct(1e-7)[:8]), starts.score


def kick_and_settle(plan: Plan, starts: Starts, effort: Effort, rng: np.random.Generator) -> Starts:
    """Kick the better starts, round after round. Each keeps the best that its kicks have found."""
    problem = plan.rough
    for _ in range(effort.rounds):
        ranked = starts.distinct(1e-6)
        odds = 1 / (3 + np.arange(len(ranked)))
        picked = rng.choice(ranked, size=max(len(starts.score), 4), p=odds / odds.sum())
        state, held = kick(problem, plan.seeder, starts.state.take(picked), rng)
        kicked = with_best_centre(problem, starts.take(picked)._replace(state=state))
        found = settle(problem, kicked, rng, effort.iterations, held)
        order = np.argsort(-found.score)
        order = order[found.score[order] < starts.score[picked[order]]]
        best = starts.score.min()
        starts.put(picked[order], found.take(order))
        # Under limits a round is dear, and is not repeated when nearly all starts agree.
        unmoved = starts.score.min() > best * (1 - 1e-4)
        agreed = unmoved and np.mean(starts.score < best * (1 + 1e-4)) > 0.7
        if agreed and len(problem.levels) and problem.smooth:
            break
    return starts


def _tilts(plan: Plan, numbers: range, rng: np.random.Generator) -> Array:
    """In a deep tree of one-shot nodes, every other start leans its levels against each other."""
    layout = plan.layout
    suits = layout.network._is_tree and layout.network.hypotheses == 2 and len(layout.slow) < 2
    if not suits or np.count_nonzero(plan.seeder.alternation) < 8:
        return np.zeros(len(numbers))
    number = np.array(numbers)
    sizes = np.where(number > 0, rng.uniform(0.1, 0.6, len(number)), 0.3)
    return sizes * np.take([1, 0, -1, 0], number % 4)


def _unstranded(problem: Problem, state: State) -> State:
    """Pull thresholds towards 0 where they lie beyond every reading, with no gradient to follow."""
    pulled = state
    for _ in range(8 * (problem.smooth and problem.steps == 1 and bool(len(problem.levels)))):
        excess = problem.run(pulled).excess
        stranded = ((excess < -12) | (excess > np.log(0.999 / problem.levels))).any(axis=1)
        state = pulled.where(~stranded, state)
        if not stranded.any():
            break
        pulled = State(pulled.theta * np.where(stranded, 0.6, 1)[:, None], pulled.messages)
    return state
