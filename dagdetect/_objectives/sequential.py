"""What the objectives share under which nodes sample until they stop."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dagdetect._errors import InputError
from dagdetect._inference import Cost, Limit
from dagdetect._network import World
from dagdetect._objectives.base import (
    Objective,
    levels_of,
    one_step_form,
    prior_vector,
    read_prior,
)
from dagdetect._rules import Form, Sequential
from dagdetect._util.types import Array, Node
from dagdetect._util.values import probability

#: By Wald's approximation a test lasts about as long as log(1 / limit), so for ordinary limits
#: loosening one by a factor of e saves about this share of the value.
_SAVING_PER_FACTOR = 0.2
#: A start's test gathers at least these log odds, even where the limits need none.
_LEAST_LOG_ODDS = 0.1


@dataclass(frozen=True)
class SequentialObjective(Objective):
    """Minimise the evaluator's total, weighted by the prior, under limits on both errors."""

    alpha: float
    beta: float
    prior: float | Sequence[float] | Array = 0.5

    def __post_init__(self) -> None:
        self._set(
            alpha=probability("alpha", self.alpha, strict=True),
            beta=probability("beta", self.beta, strict=True),
            prior=read_prior(self.prior),
        )
        prior_vector(self.prior, 2)
        if not self._evaluator.has_total:
            raise TypeError(f"{type(self).__name__} must name an _evaluator that has a total.")

    @property
    def _limits(self) -> tuple[Limit, ...]:
        return Limit("false alarm", 0, 1, self.alpha), Limit("miss", 1, 0, self.beta)

    def _costs(self, hypotheses: int) -> list[Cost]:
        return [Cost(np.zeros((2, 2)), prior_vector(self.prior, hypotheses))]

    def _form(self, world: World, node: Node) -> Form:
        sensor, levels = world.sensors.get(node), levels_of(world, node, 2)
        if sensor is not None and world.has_scenarios(node):
            raise InputError(
                f"Node {node!r} has a law for each scenario, but a sequential test sums the ratio "
                "of one law for each hypothesis. Design it with such sensors; design.under(G) then "
                "gives its exact figures across scenarios."
            )
        horizon = world.topology.settings[node].horizon
        if horizon == 1 or sensor is None or sensor._law.constant:
            return one_step_form(world, node, levels)
        return Sequential(levels, sensor, horizon or 1, closed=horizon is not None)

    @property
    def _fixed_test_limits(self) -> tuple[float, float] | None:
        return self.alpha, self.beta

    def _first_guess(self, hypotheses: int, deflection: float) -> tuple[Array, float]:
        """Start from Wald's thresholds."""
        high = np.log((1 - self.beta) / self.alpha)
        low = np.log(self.beta / (1 - self.alpha))
        return np.array([(high + low) / 2, 0.0]), max((high - low) / 2, _LEAST_LOG_ODDS)

    def _first_multiplier(self, limit: Limit, log_weights: Array, value: Array) -> Array:
        return np.log(_SAVING_PER_FACTOR * value)
