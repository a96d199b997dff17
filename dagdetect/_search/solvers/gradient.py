"""The gradient in all thresholds, its natural scale, and the order that thresholds must keep."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from dagdetect._inference import Block, RuleBatch
from dagdetect._rules import Outcome
from dagdetect._search.problem import Problem, Trial
from dagdetect._util.types import Array

#: A threshold that matters less than this to the merit is left to best responses.
_NEGLIGIBLE = 1e-15
#: An error with a lower excess has vanished, and its log has no slope worth computing.
_VANISHED = -200
#: A threshold's own Newton step is cut to this; a longer one comes from a share that is rounding.
_LONGEST_NEWTON = 8
#: Thresholds closer than this share of their step limit are about to touch.
_TOUCHING = 0.03


def gradient_shares(problem: Problem, trial: Trial, prices: list[Outcome]) -> Array:
    """Return each hypothesis's share of the gradient, ``(2, B, numbers)``."""
    batch = len(trial.value)
    parts = [
        np.zeros((2, batch, block.theta.stop - block.theta.start))
        if gradient is None
        else gradient(price).reshape(2, batch, -1)
        for block, gradient, price in zip(
            problem.blocks, trial.evaluation.gradients, prices, strict=True
        )
    ]
    return np.concatenate(parts, axis=2)


def constraint_gradient(problem: Problem, trial: Trial, constraint: int, tied: Array) -> Array:
    """Return the gradient of the excess of one constraint, with tied thresholds moving as one."""
    on_excess = np.zeros_like(trial.excess)
    on_excess[:, constraint] = trial.excess[:, constraint] > _VANISHED
    prices = problem.prices(trial, np.zeros(len(on_excess)), on_excess)
    return average_ties(problem, gradient_shares(problem, trial, prices).sum(axis=0), tied)


def limit_gradients(problem: Problem, trial: Trial, tied: Array) -> Array:
    """Return the `constraint_gradient` of the limit on each hypothesis, by one backward pass."""
    on_excess = 1.0 * (trial.excess > _VANISHED)
    prices = problem.prices(trial, np.zeros(len(on_excess)), on_excess)
    return average_ties(problem, gradient_shares(problem, trial, prices), tied)


def step_gradients(problem: Problem, trial: Trial, constraints: Sequence[int]) -> Array:
    """Return the gradients of constraints on steps, ``(constraints, B, numbers)``.

    Each is on one hypothesis, so one backward pass serves a false alarm and a miss.
    """
    found = np.zeros((len(constraints), len(trial.value), len(problem.owners.theta)))
    chosen = np.array(constraints, int)
    by_limit = (np.flatnonzero(chosen // problem.per_limit == h) for h in (0, 1))
    for pair in zip_longest(*(own[np.argsort(chosen[own])] for own in by_limit)):
        places = [place for place in pair if place is not None]
        on_excess = np.zeros_like(trial.excess)
        on_excess[:, chosen[places]] = trial.excess[:, chosen[places]] > _VANISHED
        prices = problem.prices(trial, np.zeros(len(on_excess)), on_excess)
        found[places] = gradient_shares(problem, trial, prices)[chosen[places] // problem.per_limit]
    return found


def scaled(parts: Array) -> tuple[Array, Array]:
    """Return the gradient, and the inverse of the curvature in each threshold alone.

    A best threshold is where the two shares cancel, and their ratio grows as e^threshold. Their
    logarithmic mean is therefore the curvature at which one Newton step is a best response.
    """
    size = np.abs(parts) + 1e-300
    gradient, total = parts[0] + parts[1], size[0] + size[1]
    step = np.abs(np.log(size[0]) - np.log(size[1]))
    opposed = (np.abs(gradient) < total) & (step > 1e-6)
    inverse = np.where(
        opposed, np.minimum(step, _LONGEST_NEWTON) / (np.abs(gradient) + 1e-300), 2 / total
    )
    return gradient, np.where(total > _NEGLIGIBLE, inverse, 0)


def ordered_blocks(problem: Problem) -> list[Block]:
    """Return the blocks in which a row has several thresholds that could cross."""
    return [b for b in problem.blocks if b.model.smooth and b.form.shape[1] > 1]


def find_ties(problem: Problem, theta: Array, parts: Array) -> tuple[Array, Array]:
    """Mark each threshold that is pressed against the next one, and touches it or is about to.

    Also return the step that would close those gaps.
    """
    tied, closing = np.zeros(theta.shape, bool), np.zeros(theta.shape)
    for block in ordered_blocks(problem):
        gradient, inverse = scaled(block.numbers(parts))
        gap, step_limit = (
            np.diff(block.numbers(theta), axis=2),
            block.numbers(problem.step_limit)[:, 1:],
        )
        pressed = (np.diff(gradient * inverse, axis=2) >= gap) & (gap <= _TOUCHING * step_limit)
        pressed[:, -1] |= block.form.closed
        block.numbers(tied)[:, :, :-1] = pressed
        block.numbers(closing)[:, :, :-1] += pressed * gap / 2
        block.numbers(closing)[:, :, 1:] -= pressed * gap / 2
    return tied, closing


def touching(problem: Problem, theta: Array) -> Array:
    """Mark each threshold that equals the next one."""
    tied = np.zeros(theta.shape, bool)
    for block in ordered_blocks(problem):
        numbers = block.numbers(theta)
        block.numbers(tied)[:, :, :-1] = numbers[:, :, :-1] == numbers[:, :, 1:]
    return tied


def average_ties(problem: Problem, array: Array, tied: Array) -> Array:
    """Give tied thresholds their mean entry, in place, so that they move as one."""
    for block in ordered_blocks(problem) if tied.any() else ():
        values, ties = block.numbers(array), block.numbers(tied)
        for place in range(block.form.shape[1] - 1):
            pair = values[..., place : place + 2, :]
            np.copyto(pair, pair.mean(axis=-2, keepdims=True), where=ties[:, :, place, None])
    return array


def moved(problem: Problem, rules: RuleBatch, step: Array) -> RuleBatch:
    """Take a step, and let thresholds that would cross meet instead."""
    theta = rules.theta + step
    for block in ordered_blocks(problem):
        values = block.numbers(theta)
        # What rounding leaves of a closed gap is no gap.
        np.copyto(
            values[:, :, 1:], values[:, :, :-1], where=np.abs(np.diff(values, axis=2)) < 1e-12
        )
        falling = np.minimum.accumulate(values[:, :, ::-1], axis=2)[:, :, ::-1]
        values[...] = (np.maximum.accumulate(values, axis=2) + falling) / 2
        if block.form.closed:
            values[:, -1] = values[:, -1].mean(axis=1, keepdims=True)
    return RuleBatch(theta, rules.messages)
