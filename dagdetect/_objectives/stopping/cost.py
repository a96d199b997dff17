"""Akofor's stopping cost S."""

from dataclasses import dataclass

import numpy as np

from dagdetect._inference import Evaluator, RuleBatch
from dagdetect._laws import Law
from dagdetect._network import World
from dagdetect._objectives.base import prior_vector
from dagdetect._objectives.stopping.greedy import Greedy, greedy_test
from dagdetect._objectives.stopping.per_step import PerStepObjective
from dagdetect._rules import MOST_STEPS, stand_in
from dagdetect._util.public import public
from dagdetect._util.types import Array

#: A parent tuple moves the centre's thresholds by at most this, also where it is impossible.
_LARGEST_SHIFT = 100
#: No limit binds at the last step. It gets this share of the price before, in case the test grows.
_LAST_PRICE = 1 / 4
_LEAST_PRICE = 1e-9


@public
@dataclass(frozen=True)
class StoppingCost(PerStepObjective):
    """Minimise Akofor's S = E[N(N+1)/2] - 1 for tests with full memory.

    The fusion centre's thresholds vary in time. The arguments are those of `StoppingBound`, and
    here too the limits hold **at each step**.

    Examples
    --------
    >>> StoppingCost(alpha=0.05, beta=0.05).upstream
    'once'
    """

    _name = "cost"
    _quantity = "stopping cost S"

    def _natural_horizon(self, world: World) -> int | None:
        """Return the length of the centre's best test without help from its parents."""
        centre = world.topology.fusion
        if not self._form(world, centre).sequential:
            return None
        law = world.sensors[centre]._law
        tests = (self._greedy(each, np.ones((2, 1)), MOST_STEPS) for each in {law, stand_in(law)})
        return max(len(test.thresholds) for test in tests)

    def _improved_start(
        self, evaluator: Evaluator, rules: RuleBatch, log_multipliers: Array
    ) -> tuple[RuleBatch, Array]:
        """Give each start the best test at the centre for what it hears, with its multipliers."""
        k, span = evaluator.place[evaluator.centre]
        block = evaluator.blocks[k]
        if not block.form.sequential:
            return rules, log_multipliers
        rules, log_multipliers = rules.copy(), log_multipliers.copy()
        law = evaluator.layout.world.sensors[evaluator.centre]._law
        law = stand_in(law) if block.model.smooth else law
        missing = evaluator.layout.missing_in_rule(evaluator.centre)
        theta, messages = block.rules(rules)
        messages[..., span] = np.arange(2)[:, None]
        for start, arrival in enumerate(np.maximum(evaluator(rules).arrival, 0).swapaxes(0, 1)):
            thresholds, prices = self._greedy(law, arrival, block.form.steps, missing)
            shift = np.diff(np.log(arrival + 1e-300), axis=0)[0]
            shift = shift.clip(-_LARGEST_SHIFT, _LARGEST_SHIFT)
            theta[start, ..., span] = _continued(thresholds, block.form.steps)[..., None] - shift
            if prices is not None and len(prices) > 1:
                prices[-1] = prices[-2] * _LAST_PRICE
                by_limit = _continued(prices, log_multipliers.shape[1] // 2)[:, ::-1].T
                multipliers = np.maximum(by_limit, _LEAST_PRICE) * [[self.alpha], [self.beta]]
                log_multipliers[start] = np.log(multipliers).ravel()
        return rules, log_multipliers

    def _greedy(self, law: Law, arrival: Array, most_steps: int, missing: float = 0.0) -> Greedy:
        # Only a step with a reading can err, so each reading may err that much more often.
        alpha, beta = (min(limit / (1 - missing), 1.0) for limit in (self.alpha, self.beta))
        prior = prior_vector(self.prior, 2)
        return greedy_test(law, arrival, alpha, beta, prior, most_steps)


def _continued(by_step: Array, steps: int) -> Array:
    """Cut rows to `steps`, or repeat the last."""
    return by_step[np.minimum(np.arange(steps), len(by_step) - 1)]
