"""The figures of given rules, on a grid as fine as they need, with their uncertainty."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._inference.choice import make_evaluator
from dagdetect._inference.criterion import ROUNDING, Criterion
from dagdetect._inference.delay import DelayEvaluator
from dagdetect._inference.evaluator import Evaluation, Evaluator, Figures
from dagdetect._inference.layout import RuleSet
from dagdetect._inference.performance import Delay, Performance
from dagdetect._inference.simulated import needs_simulation, simulated_delay, simulated_performance
from dagdetect._rules import Precision
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array, Node

#: The grid is halved until that changes no figure by more than this, relatively,
_AGREEMENT = 3e-7
#: or until the present grid costs this much arithmetic; the next costs about six times more.
_MOST_OPERATIONS = 2e10 / 6
FINEST = 8

#: The relative rounding error that a node adds: in closed form, where equations are solved or
#: roots are found, and where the law of a time is cut short.
_CLOSED_FORM, _SOLVED, _TIMED = 1e-14, 1e-11, 1e-9


def measure(
    rule_set: RuleSet, criterion: Criterion, fineness: int | None = None, stepwise: bool = False
) -> Performance:
    """Compute all figures, with the grid at `fineness` or else as fine as they need.

    `stepwise` is as in `Precision`.
    """
    if criterion.evaluator.has_total and needs_simulation(rule_set.layout):
        return simulated_performance(rule_set, criterion)
    if criterion.evaluator.has_total and rule_set.world.in_scenarios:
        return _across_scenarios(rule_set, criterion, fineness)
    # An early node has a grid for each parent tuple, so it begins with the coarsest.
    coarsest = 0 if rule_set.layout.early else 1
    first = coarsest if fineness is None else fineness - 1
    try:
        evaluation = _evaluate(rule_set, criterion.evaluator, first, stepwise)
    except TooLargeError:
        has_joint_times = not (rule_set.world.topology.is_tree or rule_set.layout.early)
        if not (criterion.evaluator.total_is_delay and has_joint_times):
            raise
        return _with_simulated_delay(rule_set, criterion, fineness, stepwise)
    change = np.zeros(2)
    while any(block.model.on_grid for block in evaluation.evaluator.blocks):
        level = evaluation.evaluator.precision.fineness
        try:
            finer = _evaluate(rule_set, criterion.evaluator, level + 1, stepwise)
        except TooLargeError:
            if level <= coarsest:
                raise
            break
        coarse, evaluation = evaluation, finer
        before, after = (
            np.r_[criterion.value(each.figures), each.figures.confusion.ravel()]
            for each in (coarse, evaluation)
        )
        relative = np.abs(after - before) / (np.abs(after) + 1e-15)
        change = np.array([abs(after[0] - before[0]), relative[1:].max()])
        if fineness or relative.max() < _AGREEMENT or level + 1 == FINEST:
            break
        if _grid_operations(rule_set, evaluation.evaluator) > _MOST_OPERATIONS:
            break
    return _performance(evaluation, criterion, *change.tolist())


def expected_delay(rule_set: RuleSet, fineness: int, stepwise: bool = False) -> Delay:
    """Return the expected delay: exact where the tables fit, and otherwise simulated."""
    if not rule_set.layout.delayed:
        return Delay(np.ones(rule_set.world.hypotheses))
    mean = np.zeros(rule_set.world.hypotheses)
    try:
        for shares, part in rule_set.parts:
            total = _evaluate(part, DelayEvaluator, fineness, stepwise).figures.total
            mean += shares * np.asarray(total)[:, 0]
        return Delay(mean)
    except TooLargeError:
        return simulated_delay(rule_set)


def _evaluate(
    rule_set: RuleSet, kind: type[Evaluator], fineness: int, stepwise: bool = False
) -> Evaluation:
    evaluator = make_evaluator(kind, rule_set.layout, Precision(fineness, stepwise=stepwise))
    return evaluator(evaluator.pack(rule_set.rules))


def _grid_operations(rule_set: RuleSet, evaluator: Evaluator) -> float:
    rules = evaluator.pack(rule_set.rules)
    return sum(block.model.grid_operations(block.rules(rules)[0]) for block in evaluator.blocks)


def _performance(
    evaluation: Evaluation, criterion: Criterion, value_change: float, grid_error: float
) -> Performance:
    figures, evaluator = evaluation.figures, evaluation.evaluator
    figures = figures._replace(confusion=figures.confusion.clip(0, 1))
    each = None if figures.scenarios is None else figures.scenarios.clip(0, 1)
    value = float(criterion.value(evaluation.figures)[0])
    for limit in criterion.limits:
        error = figures.confusion[limit.hypothesis, :, limit.decision]
        error[(limit.most < error) & (error < limit.most * (1 + ROUNDING))] = limit.most
    return Performance(
        value,
        value_change + _rounding(evaluator, criterion, value),
        figures.confusion[:, 0],
        _samples(evaluation),
        tuple(float(limit.errors(figures, 1)[0, 0]) for limit in criterion.limits),
        max(evaluator.precision.fineness, 1),
        grid_error,
        Delay(np.asarray(figures.total)[:, 0]) if evaluator.total_is_delay else None,
        stepwise=frozenset(n for b in evaluator.blocks if b.model.stepwise for n in b.spans),
        scenarios=None if each is None else evaluator.layout.world.in_one_list(each)[:, 0],
        figures=figures,
    )


def _across_scenarios(rule_set: RuleSet, criterion: Criterion, fineness: int | None) -> Performance:
    """A scenario lasts for a whole test, so its figures are those of a world of its own."""
    shares, worlds = zip(*rule_set.parts, strict=True)
    parts = [measure(own, criterion, fineness) for own in worlds]
    if any(part.figures is None for part in parts):
        return simulated_performance(rule_set, criterion)
    finest = max(part.fineness for part in parts)
    pairs = zip(parts, worlds, strict=True)
    parts = [own if own.fineness == finest else measure(w, criterion, finest) for own, w in pairs]

    def mean(arrays: Sequence[Any]) -> Any:
        if arrays[0] is None:
            return None
        longest = max(array.shape[-1] for array in arrays)
        return np.einsum("ph,ph...->h...", shares, [resize(array, longest) for array in arrays])

    figures = Figures._make(map(mean, zip(*(part.figures or () for part in parts), strict=True)))
    by_scenario = rule_set.world.in_one_list(np.stack([own.confusion for own in parts], axis=-1))
    return Performance(
        float(criterion.value(figures)[0]),
        float(np.max(shares, axis=1) @ [part.error_bound for part in parts]),
        figures.confusion[:, 0],
        {node: mean([part.samples[node] for part in parts]) for node in rule_set.rules},
        tuple(float(limit.errors(figures, 1)[0, 0]) for limit in criterion.limits),
        finest,
        max(part.grid_error for part in parts),
        Delay(np.asarray(figures.total)[:, 0]) if criterion.evaluator.total_is_delay else None,
        scenarios=by_scenario,
        figures=figures,
    )


def _rounding(evaluator: Evaluator, criterion: Criterion, value: float) -> float:
    """Bound what rounding, cut tails and any numerical law of a sensor add to the value."""
    layout, costs = evaluator.layout, criterion.costs
    laws = layout.laws()
    has_total = evaluator.has_total
    if evaluator.timing is not None:
        relative = _TIMED
    else:
        relative = _CLOSED_FORM if laws and not has_total else _SOLVED
    # Terms of both signs can cancel, so that the value is smaller than what was rounded.
    signed = [np.abs(cost.decisions).sum() for cost in costs if cost.decisions.min() < 0]
    scale = max(signed, default=abs(value))
    # An error in one step of a test can act on each of its steps, and on how many there are.
    leverage = (1 + abs(value)) ** 2 if has_total else max(cost.stakes.sum() for cost in costs)
    return float(relative * scale * len(layout.forms) + leverage * sum(law.error for law in laws))


def _samples(evaluation: Evaluation) -> dict[Node, Array]:
    layout, blocks = evaluation.evaluator.layout, evaluation.evaluator.blocks
    tests: dict[Node, Array] = {}
    for k, (block, outcome) in enumerate(zip(blocks, evaluation.outcomes, strict=True)):
        if outcome.samples is not None:
            means = block.by_node(evaluation.row_probabilities[k] * outcome.samples)[:, 0]
            tests |= dict(zip(block.spans, means.T, strict=True))
    once, never = np.ones(layout.world.hypotheses), np.zeros(layout.world.hypotheses)
    return {
        node: tests.get(layout.original(node), once if node in layout.world.sensors else never)
        for node in layout.topology.order
    }


def _with_simulated_delay(
    rule_set: RuleSet, criterion: Criterion, fineness: int | None, stepwise: bool
) -> Performance:
    """Compute the errors exactly, and add the part of the value that the delay makes."""
    (cost,) = criterion.costs
    of_errors = Criterion(Evaluator, (cost._replace(total=None),), criterion.limits)
    exact = measure(rule_set, of_errors, fineness, stepwise)
    delay, weights = simulated_delay(rule_set), np.asarray(cost.total)
    value = exact.value + float(weights @ delay.mean)
    margin = exact.error_bound + float(np.linalg.norm(weights * np.asarray(delay.margin)))
    return replace(exact, value=value, error_bound=margin, delay=delay, figures=None)
