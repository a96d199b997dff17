"""Limits that hold at each step, and what the objectives with such limits share."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dagdetect._errors import InputError
from dagdetect._inference import Evaluator, Figures, Limit
from dagdetect._inference.criterion import LimitOnEach
from dagdetect._inference.stopping_cost import WAITING_STEPS, StoppingEvaluator
from dagdetect._network import World
from dagdetect._objectives.base import levels_of, one_step_form
from dagdetect._objectives.sequential import SequentialObjective
from dagdetect._rules import Form, Sequential
from dagdetect._util.types import Array, Node


class StepLimit(LimitOnEach):
    """P(`decision` at step n | `hypothesis`) may be at most `most`, for every n.

    Each step has a constraint, but for the last one, which is on the worst of all later steps.
    """

    scope, where = " per step", "At the worst step"
    headings = "worst step", "limit per step"

    def count(self, evaluator: Evaluator) -> int:
        form = evaluator.layout.forms[evaluator.centre]
        # Without memory the first step stays the likeliest one for an error.
        gaps = isinstance(form, Sequential) and evaluator.centre in evaluator.layout.world.missing
        return form.steps + WAITING_STEPS if evaluator.follows_times or gaps else form.steps

    def still_needed(self, active: Array) -> Array:
        """A test that ends sooner has no errors at its later steps, and that is no loss."""
        if active.shape[1] == 1:
            return super().still_needed(active)
        return np.cumsum(active[:, ::-1], axis=1)[:, ::-1] - active > 0

    def _own(self, figures: Figures) -> Array:
        return np.asarray(figures.steps)[self.hypothesis, :, self.decision]


@dataclass(frozen=True)
class PerStepObjective(SequentialObjective):
    upstream: Literal["once", "sequential"] = "once"

    _evaluator = StoppingEvaluator
    _caveat = "The limits hold per step, not overall: the overall errors add up over the steps."

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.upstream not in ("once", "sequential"):
            raise InputError(f"upstream is {self.upstream!r}; give 'once' or 'sequential'.")

    @property
    def _limits(self) -> tuple[Limit, ...]:
        return StepLimit("false alarm", 0, 1, self.alpha), StepLimit("miss", 1, 0, self.beta)

    def _form(self, world: World, node: Node) -> Form:
        form = super()._form(world, node)
        if form.sequential and (self.upstream == "sequential" or node == world.topology.fusion):
            return form
        # In the paper a sensor that observes once has a third message, for "not sure".
        return one_step_form(world, node, levels_of(world, node, 3 if node in world.sensors else 2))

    @property
    def _fixed_test_limits(self) -> None:
        return None

    @property
    def _stopping_rate(self) -> float:
        return self.alpha + self.beta
