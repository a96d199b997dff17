"""Many starts, in batches that are independent of one another and of where they run."""

from dataclasses import dataclass

import numpy as np

from .._inference import Model
from .._types import Array
from .kicks import kick
from .plan import Plan
from .problem import Problem
from .settle import Starts, settle


@dataclass(frozen=True)
class Effort:
    """How hard to search. It follows from the problem alone, never from a clock."""

    starts: int
    #: Starts in one batch.
    batch: int
    #: Rounds in which a batch's better starts are kicked and descend again.
    rounds: int
    #: Joint steps between best responses.
    iterations: int

    @property
    def batches(self) -> list[range]:
        count = -(-self.starts // self.batch)
        ends = [self.starts * k // count for k in range(count + 1)]
        return list(map(range, ends, ends[1:]))


def microseconds(model: Model) -> tuple[float, float]:
    """Estimate the time of one gradient: a fixed part, and a part for each start."""
    network = model.layout.network
    fixed = 100.0 + 8 * model.product.steps
    each = 0.01 * model.product.size * network.hypotheses
    for block in model.blocks:
        kind, role = block.kind, block.kind.role
        fixed += 60
        each += 0.1 * block.rows * role.levels * (1 if kind.slots else 20)
        if role.test == "memory":
            steps = role.steps if model.timing is None else max(role.steps, 150)
            fixed += 300 + 50 * steps
            each += block.rows * (60 + 3 * steps)
    for node, weights in model.layout.weights.items():
        terms = len({model.layout.original(parent) for parent in network._parents[node]})
        fixed += 30 * (terms + 2 * np.log2(len(weights)))
        each += 20 * terms + 1e-3 * model.layout.rows[node] ** 2
    return fixed, each


def choose_effort(problem: Problem, starts: int | None) -> Effort:
    """Spend about a second on a small network, and only a few starts on a large one."""
    fixed, each = microseconds(problem.model)
    nodes = len(problem.model.layout.network.order)
    limited = bool(len(problem.levels))
    budget = 2500 if limited else 8000
    rounds = (
        0 if nodes == 1 else int(np.clip(budget / (fixed + 8 * each) - 1, 0, 2 if limited else 5))
    )
    batch = int(np.clip(20_000 / each, 1, 96))
    if starts is None:
        starts = int(np.clip(budget / (1 + rounds) / each, 1, 2 * batch))
        starts = max(starts, int(np.clip(200_000 / each, 1, 4))) if nodes > 1 else 1
    return Effort(starts, batch, rounds if starts > 1 else 0, 12 if nodes < 20 else 30)


def explore(plan: Plan, effort: Effort, seed: int, numbers: range) -> tuple[Starts, Array]:
    """Run the starts with these numbers. Return the best few, and the score of each."""
    problem, seeder = plan.rough, plan.seeder
    rng = np.random.default_rng([seed, numbers.start])
    scatter = np.where(np.array(numbers) > 0, rng.uniform(0.3, 1.6, len(numbers)), 0)
    state = seeder.draw(rng, scatter)
    log_mu = np.zeros((len(numbers), len(problem.levels)))
    if len(problem.levels):
        value = problem.run(state).value
        guess = problem.objective._first_multiplier(seeder.stakes, value)
        log_mu += (guess + scatter * rng.standard_normal(len(numbers)) * 0.5)[:, None]
    starts = settle(problem, Starts(state, log_mu, scatter), rng, effort.iterations)
    for _ in range(effort.rounds):
        ranked = starts.distinct(1e-6)
        odds = 1 / (3 + np.arange(len(ranked)))
        picked = rng.choice(ranked, size=max(len(numbers), 4), p=odds / odds.sum())
        state, held = kick(problem, seeder, starts.state.take(picked), rng)
        found = settle(
            problem, starts.take(picked)._replace(state=state), rng, effort.iterations, held
        )
        # Each start keeps the best that its own kicks have found.
        order = np.argsort(-found.score)
        order = order[found.score[order] < starts.score[picked[order]]]
        starts.put(picked[order], found.take(order))
    return starts.take(starts.distinct(1e-7)[:8]), starts.score
