"""An objective on a model, and the single number that a descent lowers.

With limits, that number is the log of ``value + sum(mu / p * ratio**p)``, where each ratio is an
error over its limit. At p = 1 this is the Lagrangian. A higher power walls the limits in, which
holds a descent on a limit that no multiplier alone can reach, and it has no scale to tune.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dagdetect._design import ROUNDING
from dagdetect._inference import Figures, Model, Pass, State
from dagdetect._objectives import Objective
from dagdetect._rules import Outcome
from dagdetect._search.guesses import deflections
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array, Node

#: Under limits per step, later steps than this share one limit on the worst of them.
_LISTED_STEPS = 256
TINY = 1e-250


class Trial(NamedTuple):
    run: Pass
    #: The objective, shifted to be positive, ``(B,)``.
    value: Array
    #: The log of each error over its limit, ``(B, K)``.
    excess: Array


class Penalty(NamedTuple):
    """Log multipliers ``(B, K)`` and their power."""

    log_mu: Array
    power: float = 1.0

    def take(self, starts: Array) -> "Penalty":
        return Penalty(self.log_mu[starts], self.power)


class Problem:
    def __init__(self, model: Model, objective: Objective) -> None:
        self.model, self.objective = model, objective
        weights = objective._weights(model.layout.network.hypotheses)
        # Regret has the same optimum as cost, and a relative tolerance means something for it.
        self._weights = weights - weights.min(1, keepdims=True) if weights.ndim == 2 else weights
        self._shift = float(model.figure == "stopping")
        centre = model.layout.roles[model.layout.network.fusion]
        self.steps = 1
        if objective._per_step:
            self.steps = centre.steps + _LISTED_STEPS * (model.timing is not None)
        self.levels = np.repeat([limit.level for limit in objective._limits], self.steps)
        self.smooth = any(block.kind.smooth for block in model.blocks)

    def run(self, state: State) -> Trial:
        run = Pass(self.model, state)
        figures = run.figures
        if figures.total is None:
            value = np.vecdot(figures.confusion, self._weights[:, None]).sum(axis=0)
        else:
            value = self._weights @ figures.total + self._shift
        errors = np.zeros((len(value), 0))
        for _, h, d, _ in self.objective._limits:
            if figures.steps is None:
                errors = np.c_[errors, figures.confusion[h, :, d]]
            else:
                steps = figures.steps[h, :, d]
                worst = steps[:, self.steps - 1 :].max(axis=1, initial=0)
                errors = np.c_[errors, resize(steps, self.steps - 1), worst]
        excess = np.log(np.maximum(errors, TINY) / self.levels) - ROUNDING / 2
        return Trial(run, np.maximum(value, TINY), excess)

    def merit(self, trial: Trial, penalty: Penalty) -> tuple[Array, list[Outcome]]:
        """Return the merit ``(B,)`` and the price of each block's outcome in it."""
        merit = np.log(trial.value)
        if not len(self.levels):
            return merit, self.prices(trial, 1 / trial.value, trial.excess)
        terms = penalty.log_mu + penalty.power * trial.excess
        merit = np.logaddexp(merit, np.logaddexp.reduce(terms, axis=1) - np.log(penalty.power))
        return merit, self.prices(trial, np.exp(-merit), np.exp(terms - merit[:, None]))

    def prices(self, trial: Trial, on_value: Array, on_excess: Array) -> list[Outcome]:
        """Price the outcomes in ``on_value * value + sum(on_excess * excess)``."""
        figures = trial.run.figures
        if figures.total is None:
            weights = Figures(self._weights[:, None] * on_value[:, None])
        elif figures.steps is None and not on_value.any():
            weights = Figures(np.zeros_like(figures.confusion))
        else:
            steps = None if figures.steps is None else np.zeros_like(figures.steps)
            weights = Figures(
                np.zeros_like(figures.confusion), np.outer(self._weights, on_value), steps
            )
        for k, (_, h, d, level) in enumerate(self.objective._limits):
            part = slice(k * self.steps, (k + 1) * self.steps)
            on_error = on_excess[:, part] * np.exp(-trial.excess[:, part]) / level
            if figures.steps is None or weights.steps is None:
                weights.confusion[h, :, d] += on_error[:, 0]
                continue
            last = self.steps - 1
            weights.steps[h, :, d] = resize(on_error[:, :last], figures.steps.shape[-1])
            if figures.steps.shape[-1] > last:
                worst = last + figures.steps[h, :, d, last:].argmax(axis=1)
                weights.steps[h, np.arange(len(worst)), d, worst] = on_error[:, last]
        return trial.run.prices(weights)

    def strands(self, before: Array, after: Array) -> Array:
        """Mark the moves that make an error vanish at a stroke, or make it certain.

        Such a move leaves a threshold where no reading falls, and no gradient can bring it back.
        """
        fallen = (after < np.minimum(before, 0) - 4) & (before > -8) & self.smooth
        certain = np.log(0.999 / self.levels)
        fallen |= (after > certain) & (before <= certain) & self.smooth
        if self.steps > 1:
            # A test that ends sooner has no errors at its later steps, and that is no loss.
            active = after.reshape(len(after), 2, self.steps).max(axis=1) > -8
            later = np.cumsum(active[:, ::-1], axis=1)[:, ::-1] - active > 0
            fallen &= np.tile(later, 2)
        return np.asarray(fallen.any(axis=1))

    @cached_property
    def deflections(self) -> dict[Node, float]:
        return deflections(self.model.layout)

    @property
    def deflection(self) -> float:
        """Roughly how many standard deviations apart the whole network sets the hypotheses."""
        return self.deflections[self.model.layout.network.fusion]

    @cached_property
    def summing(self) -> Array:
        """Mark the nodes that sum their parents' messages."""
        return np.array([node in self.model.layout.weights for node in self.model.place])

    @cached_property
    def owners(self) -> "Owners":
        theta, messages, rows = [], [], []
        first = 0
        for block in self.model.blocks:
            own = first + np.arange(block.rows)
            theta.append(np.tile(own, block.kind.shape[0] * block.kind.shape[1]))
            messages.append(np.tile(own, block.kind.slots))
            rows += [span.stop - span.start for span in block.spans.values()]
            first += block.rows
        return Owners(
            np.concatenate(theta),
            np.concatenate(messages),
            np.repeat(np.arange(len(rows)), rows),
            np.cumsum([0, *rows[:-1]]),
        )

    @cached_property
    def stride(self) -> Array:
        """How far each number may move in one step: about as far as its slope can be trusted."""
        strides = []
        for block in self.model.blocks:
            stride = np.zeros(block.rows)
            if block.kind.smooth:
                sensors = map(self.model.layout.network._sensors.__getitem__, block.spans)
                stride = block.per_row(sensor._law.spread or 1.0 for sensor in sensors)
                stride += block.kind.role.test == "memory"
            strides.append(np.tile(stride, block.kind.shape[0] * block.kind.shape[1]))
        return np.concatenate(strides)


class Owners(NamedTuple):
    """Rows and nodes are numbered through all the blocks."""

    #: The row of each number of a state, and of each slot.
    theta: Array
    messages: Array
    #: The node of each row, and the first row of each node.
    node: Array
    first_row: Array

    def mix(self, rows: Array, new: State, old: State) -> State:
        """Take the chosen `rows`, ``(B, R)``, from `new` and the others from `old`."""
        return State(
            np.where(rows[:, self.theta], new.theta, old.theta),
            np.where(rows[:, self.messages], new.messages, old.messages),
        )
