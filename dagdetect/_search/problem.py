"""An objective on an evaluator, and the merit: the single number that a descent lowers.

Each constraint says that a ratio is at most 1, such as an error over its limit. The merit is the
log of ``value + sum(multiplier / p * ratio**p)``. At p = 1 this is the Lagrangian. A higher power
is a penalty, which holds a descent on a limit that no multiplier alone can reach, and which has
no scale to tune.

Where the value is the largest of several costs, it is a free variable t, and each cost over t is
one more constraint. The t with the least merit has a closed form, so the merit stays smooth.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dagdetect._inference import (
    ROUNDING,
    Criterion,
    Evaluation,
    Evaluator,
    Figures,
    Layout,
    RuleBatch,
)
from dagdetect._network import World
from dagdetect._rules import Outcome, Sequential
from dagdetect._search.size import longest_walk, size
from dagdetect._search.starts.deflection import deflections
from dagdetect._util.types import Array, Node

#: Smaller figures are raised to this, so that they have a logarithm.
TINY = 1e-250
#: The least score of a candidate that is well past a limit.
INFEASIBLE = 1e100

#: So many nodes that observe once are a crowd; see lbfgs.py. Under constraints it takes more,
#: as the penalty keeps the balance of the errors, and long steps find better optima.
CROWD, _CONSTRAINED_CROWD = 20, 200

#: An error of this probability is as good as certain.
_CERTAIN = 0.999
#: A constraint whose excess is below this has no say in the descent.
_INACTIVE = -8
#: An excess that falls by this much in one move has vanished at a stroke.
_STEEP_FALL = 4


class Penalty(NamedTuple):
    #: ``(B, K)``, for K constraints.
    log_multipliers: Array
    power: float = 1.0

    def take(self, starts: Array) -> "Penalty":
        return Penalty(self.log_multipliers[starts], self.power)


class Trial(NamedTuple):
    """A batch of rules, evaluated."""

    evaluation: Evaluation
    #: The objective, shifted to be positive, ``(B,)``.
    value: Array
    #: The log of each constraint's ratio, ``(B, K)``: the limits first, and then any costs.
    excess: Array
    #: The costs, and the derivative of the log of the value in the log of each, ``(B, costs)``.
    costs: Array
    elasticities: Array


class Problem:
    def __init__(self, evaluator: Evaluator, criterion: Criterion) -> None:
        self.evaluator, self.criterion = evaluator, criterion
        self.layout, self.blocks = evaluator.layout, evaluator.blocks
        self.smooth = any(block.model.smooth for block in self.blocks)
        self.has_jumps = any(block.model.has_jumps for block in self.blocks)
        self.on_grid = any(block.model.on_grid for block in self.blocks)
        self.size, self.longest_walk = size(evaluator), longest_walk(evaluator)
        costs, limits = criterion.costs, criterion.limits
        # Regret has the same optimum as cost, and a relative tolerance means something for it.
        self._costs = costs if len(costs) > 1 else (costs[0].regret,)
        #: How many constraints each limit makes: one, or one for each step.
        self.per_limit = max((limit.count(evaluator) for limit in limits), default=1)
        #: The largest error that each of those constraints allows.
        self.limits = np.repeat([limit.most for limit in limits], self.per_limit)
        #: How many constraints there are in all.
        self.constraints = len(self.limits) + (len(costs) if len(costs) > 1 else 0)
        #: The excess of each constraint at which its error is certain.
        self.certain = np.full(self.constraints, np.inf)
        self.certain[: len(self.limits)] = np.log(_CERTAIN / self.limits)

    def run(self, rules: RuleBatch, penalty: Penalty | None = None) -> Trial:
        """Evaluate rules. With a penalty, the value of several costs is the t that suits it."""
        evaluation = self.evaluator(rules)
        figures = evaluation.figures
        costs = np.stack([cost.of(figures) for cost in self._costs], axis=1)
        costs = np.maximum(costs + self.evaluator.offset, TINY)
        errors = [limit.errors(figures, self.per_limit) for limit in self.criterion.limits]
        ratios = np.maximum(np.hstack([costs[:, :0], *errors]), TINY) / self.limits
        if len(self._costs) == 1:
            value, elasticities = costs[:, 0], np.ones_like(costs)
        else:
            value, elasticities = self._value_of_several(costs, penalty)
            ratios = np.c_[ratios, costs / value[:, None]]
        return Trial(evaluation, value, np.log(ratios) - ROUNDING / 2, costs, elasticities)

    def merit(self, rules: RuleBatch, penalty: Penalty) -> tuple[Trial, Array, list[Outcome]]:
        """Return the trial, the merit ``(B,)``, and the price of each block's outcome in it."""
        trial = self.run(rules, penalty)
        merit = np.log(trial.value)
        if not self.constraints:
            return trial, merit, self.prices(trial, 1 / trial.value, trial.excess)
        terms = penalty.log_multipliers + penalty.power * trial.excess
        merit = np.logaddexp(merit, np.logaddexp.reduce(terms, axis=1) - np.log(penalty.power))
        return trial, merit, self.prices(trial, np.exp(-merit), np.exp(terms - merit[:, None]))

    def prices(self, trial: Trial, on_value: Array, on_excess: Array) -> list[Outcome]:
        """Price the outcomes in ``on_value * value + sum(on_excess * excess)``."""
        on_costs = on_value[:, None]
        if len(self._costs) > 1:
            on_log_costs = on_excess[:, len(self.limits) :]
            on_log_value = on_value * trial.value - on_log_costs.sum(axis=1)
            on_costs = (on_log_costs + on_log_value[:, None] * trial.elasticities) / trial.costs
        figures = trial.evaluation.figures
        prices = Figures._make(None if part is None else np.zeros_like(part) for part in figures)
        for cost, price in zip(self._costs, on_costs.T, strict=True):
            cost.add_prices(prices, price)
        for k, limit in enumerate(self.criterion.limits):
            own = slice(k * self.per_limit, (k + 1) * self.per_limit)
            on_errors = on_excess[:, own] * np.exp(-trial.excess[:, own]) / limit.most
            limit.add_prices(prices, figures, on_errors)
        return trial.evaluation.prices(prices)

    def score(self, rules: RuleBatch) -> Array:
        trial = self.run(rules)
        return score(trial.value, trial.excess)

    def is_least(self, scores: Array, tolerance: float) -> Array:
        """Mark the scores that no design can beat by more than this share."""
        least = self.criterion.least_value(self.layout.world) + self.evaluator.offset
        return scores <= least * (1 + tolerance)

    def loses_slope(self, before: Array, after: Array) -> Array:
        """Mark the moves whose excesses show that an error vanished at a stroke, or became certain.

        Such a move leaves a threshold where no reading falls, and no gradient can bring it back.
        """
        if not (self.smooth and self.constraints):
            return np.zeros(len(after), bool)
        lost = (after < np.minimum(before, 0) - _STEEP_FALL) & (before > _INACTIVE)
        lost |= (after > self.certain) & (before <= self.certain)
        if self.per_limit > 1:
            by_limit = after[:, : len(self.limits)].reshape(len(after), -1, self.per_limit)
            active = by_limit.max(axis=1) > _INACTIVE
            needed = [limit.still_needed(active) for limit in self.criterion.limits]
            lost[:, : len(self.limits)] &= np.hstack(needed)
        return np.asarray(lost.any(axis=1))

    @cached_property
    def sole_hypothesis(self) -> list[int | None]:
        """For each constraint, its hypothesis if nothing else in the merit depends on that one."""
        used = [limit.hypothesis for limit in self.criterion.limits for _ in range(self.per_limit)]
        costed = {h for cost in self._costs for h in cost.hypotheses}
        if self.layout.in_branches:
            # Its shares of a gradient are not by hypothesis.
            return [None] * self.constraints
        sole = [h if used.count(h) == 1 and h not in costed else None for h in used]
        return sole + [None] * (self.constraints - len(sole))

    @cached_property
    def has_limit_on_each_hypothesis(self) -> bool:
        """Whether the constraints are just one error under H0 and one under H1, in that order."""
        hypotheses = [limit.hypothesis for limit in self.criterion.limits]
        return self.constraints == 2 and hypotheses == [0, 1]

    @cached_property
    def has_limits_per_step(self) -> bool:
        """Whether the constraints are an error under H0 at each step, and then one under H1."""
        hypotheses = [limit.hypothesis for limit in self.criterion.limits]
        by_step = self.per_limit > 1 and bool(self.layout.sequential)
        return by_step and hypotheses == [0, 1] and self.constraints == len(self.limits)

    @cached_property
    def has_alike_steps(self) -> bool:
        """Whether there are limits per step, but the centre has one rule for all steps."""
        return self.has_limits_per_step and self.layout.forms[self.evaluator.centre].steps == 1

    @cached_property
    def nearly_smooth(self) -> bool:
        return is_nearly_smooth(self.layout, self.criterion)

    @cached_property
    def deflections(self) -> dict[Node, float]:
        return deflections(self.layout)

    @property
    def deflection(self) -> float:
        """Roughly how many standard deviations apart the whole network sets the hypotheses."""
        return self.deflections[self.evaluator.centre]

    @cached_property
    def rugged(self) -> bool:
        """Whether local optima abound: with discrete or dependent sensors, or many hypotheses."""
        return is_rugged(self.layout.world)

    @cached_property
    def is_crowd(self) -> bool:
        layout = self.layout
        plain = layout.world.hypotheses == 2 and not (layout.sequential or layout.in_branches)
        fewest = _CONSTRAINED_CROWD if self.constraints else CROWD
        return plain and len(self.evaluator.place) >= fewest

    @cached_property
    def is_wide(self) -> Array:
        """Mark the nodes that sum their parents' messages."""
        return np.array([node in self.layout.weights for node in self.evaluator.place])

    @cached_property
    def owners(self) -> "Owners":
        theta, messages, rows = [], [], []
        first = 0
        for block in self.blocks:
            own = first + np.arange(block.rows)
            theta.append(np.tile(own, np.prod(block.form.shape)))
            messages.append(np.tile(own, block.form.slots))
            rows += [span.stop - span.start for span in block.spans.values()]
            first += block.rows
        return Owners(
            np.concatenate(theta),
            np.concatenate(messages),
            np.repeat(np.arange(len(rows)), rows),
            np.cumsum([0, *rows[:-1]]),
        )

    @cached_property
    def step_limit(self) -> Array:
        """How far each number may move in one step: about as far as its slope can be trusted."""
        by_row = []
        for block in self.blocks:
            sensors = (self.layout.world.sensors[node] for node in block.spans)
            smooth = block.model.smooth
            by_row.append(
                block.per_row(map(block.model.step_limit, sensors))
                if smooth
                else np.zeros(block.rows)
            )
        return np.concatenate(by_row)[self.owners.theta]

    def _value_of_several(self, costs: Array, penalty: Penalty | None) -> tuple[Array, Array]:
        if penalty is None:
            return costs.max(axis=1), np.eye(costs.shape[1])[costs.argmax(axis=1)]
        # The merit is least where t^(p + 1) = sum(multiplier * cost^p).
        power = penalty.power
        terms = penalty.log_multipliers[:, len(self.limits) :] + power * np.log(costs)
        total = np.logaddexp.reduce(terms, axis=1)
        return np.exp(total / (power + 1)), np.exp(terms - total[:, None]) * power / (power + 1)


def is_rugged(world: World) -> bool:
    if world.hypotheses > 2 or world.dependent:
        return True
    return any(sensor._law.discrete for sensor in world.sensors.values())


def is_nearly_smooth(layout: Layout, criterion: Criterion) -> bool:
    """Whether there are discrete sensors, but all in tests whose errors move in small jumps."""
    if not layout.sequential or any(limit.scope for limit in criterion.limits):
        return False
    forms = layout.forms.values()
    jumping = [form for form in forms if form.statistic and len(form.statistic._law.atoms[0])]
    return bool(jumping) and all(isinstance(f, Sequential) and f.nearly_smooth for f in jumping)


def score(value: Array, excess: Array) -> Array:
    """Rank by value, but put those past a limit last, by how far past they are."""
    past = np.maximum(excess, 0).sum(axis=-1)
    return np.where(past > 0, INFEASIBLE * (1e-6 + past), value)


def is_feasible(score: float) -> bool:
    """Whether a score is a value, and not the mark of a broken limit."""
    return score < math.sqrt(INFEASIBLE)


class Owners(NamedTuple):
    """Rows and nodes are numbered through all the blocks."""

    #: The row of each number of a `RuleBatch`, and of each slot.
    theta: Array
    messages: Array
    #: The node of each row, and the first row of each node.
    node: Array
    first_row: Array

    def mix(self, rows: Array, new: RuleBatch, old: RuleBatch) -> RuleBatch:
        """Take the chosen `rows`, ``(B, R)``, from `new` and the others from `old`."""
        return RuleBatch(
            np.where(rows[:, self.theta], new.theta, old.theta),
            np.where(rows[:, self.messages], new.messages, old.messages),
        )
