"""A search for a better design one node away. It settles `converged`, and `verify` repeats it.

Prices only propose changes. A gain needs a witness: rules that, evaluated in full, meet the limits
at a lower value. So neither a duality gap nor a rough guess can fail a good design.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._inference import (
    Block,
    Criterion,
    Layout,
    Performance,
    RuleBatch,
    RuleSet,
    make_evaluator,
)
from dagdetect._rules import Outcome, Precision
from dagdetect._search.budget import NEGLIGIBLE_SLACK
from dagdetect._search.finish.linear import Linear, within_limits
from dagdetect._search.problem import Problem, is_nearly_smooth
from dagdetect._util.types import Array, Node

#: A gain is within the accuracy of a search below this share of the value, plus so many times
#: the error of the grid.
_TOLERANCE, _GRID_ERRORS = 1e-5, 10
#: The far tails of sensors are cut, so a difference below this share of the stakes counts as none.
_AS_GOOD_AS_ZERO = 1e-18
#: How many of the most promising changes are evaluated in full.
_TRIED = 3
#: A change that overshoots is tried again at these shares of its length.
_SHORTER = (0.5, 0.2)
#: A row that gives less than this share of its node's gain is left as it is.
_NEGLIGIBLE = 1e-6
#: Nearly smooth errors that are within this share of their limits leave no room for an exchange.
_USED_UP = 1e-3

#: Other numbers and messages for all the rows of a block.
_Option = tuple[Array, Array]


class _Change(NamedTuple):
    #: The gain that the prices predict.
    promise: float
    #: None stands for using up the slack in the constraints, which is no one node's doing.
    node: Node | None
    rules: RuleBatch
    #: Whether other thresholds may move to put the errors back on their limits.
    compensated: bool


class Witness(NamedTuple):
    #: The node that changes, as in `_Change`.
    node: Node | None
    gain: float
    problem: Problem
    rules: RuleBatch


def gain_tolerance(layout: Layout, criterion: Criterion, performance: Performance) -> float:
    """Return the share of the value that a change must gain to count."""
    least = NEGLIGIBLE_SLACK if is_nearly_smooth(layout, criterion) else _TOLERANCE
    return least + _GRID_ERRORS * performance.grid_error


def negligible_value(criterion: Criterion) -> float:
    """Return the difference in value that never counts, however small the value is."""
    return _AS_GOOD_AS_ZERO * max(float(cost.stakes.sum()) for cost in criterion.costs)


def find_witness(
    rule_set: RuleSet, criterion: Criterion, performance: Performance
) -> Witness | None:
    """Return a change that gains, if any. Raise `TooLargeError` if the nodes cannot be priced."""
    evaluator = make_evaluator(
        criterion.evaluator, rule_set.layout, Precision(performance.fineness)
    )
    here = Linear(Problem(evaluator, criterion), evaluator.pack(rule_set.rules))
    tolerance = gain_tolerance(rule_set.layout, criterion, performance)
    least = max(tolerance * here.value, negligible_value(criterion))
    changes = [change for change in _changes(here) if change.promise > least]
    for change in sorted(changes, key=lambda change: -change.promise)[:_TRIED]:
        if (witness := _tried(here, change)).gain > least:
            return witness
    return None


def _tried(here: Linear, change: _Change) -> Witness:
    """Return what a change, or a part of it, really gains within the limits."""
    best = Witness(change.node, 0.0, here.problem, here.rules)
    for rules in _shortened(here.rules, change):
        try:
            value, corrected = within_limits(here, rules, change.compensated)
        except TooLargeError:
            continue
        if here.value - value > best.gain:
            best = best._replace(gain=here.value - value, rules=corrected)
        elif best.gain:
            break
    return best


def _shortened(old: RuleBatch, change: _Change) -> Iterator[RuleBatch]:
    """Yield the changed rules, and then rules part of the way there, if there is such a way."""
    new = change.rules
    yield new
    between = (old.messages == new.messages).all() and np.isfinite([old.theta, new.theta]).all()
    if between and change.compensated and change.node is not None:
        for share in _SHORTER:
            yield RuleBatch(old.theta + share * (new.theta - old.theta), old.messages)


def _changes(here: Linear) -> Iterator[_Change]:
    yield _Change(here.slack, None, here.rules, True)
    for k, block in enumerate(here.problem.blocks):
        theta, messages = block.rules(here.rules)
        options = [block.model.best_response(here.lagrangian[k], theta, messages)]
        if block.model.smooth:
            options += [(block.rules(rules)[0], messages) for rules in here.downhill]
        elif here.problem.constraints:
            if not (here.problem.nearly_smooth and (here.excess > -_USED_UP).all()):
                yield from _exchanges(here, k, options)
            continue
        options, outcomes = _evaluated(block, options)
        if options:
            yield from _best_responses(here, k, options, outcomes)


def _evaluated(block: Block, options: list[_Option]) -> tuple[list[_Option], list[Outcome]]:
    """Return the options whose tests are short enough to follow, with their outcomes."""
    with suppress(TooLargeError):
        together = block.model.outcome(*map(np.concatenate, zip(*options, strict=True)))[0]
        return options, [
            Outcome._make(None if figure is None else figure[:, k, None] for figure in together)
            for k in range(len(options))
        ]
    kept, outcomes = [], []
    for option in options:
        try:
            outcomes.append(block.model.outcome(*option)[0])
        except TooLargeError:
            continue
        kept.append(option)
    return kept, outcomes


def _best_responses(
    here: Linear, k: int, options: list[_Option], outcomes: list[Outcome]
) -> Iterator[_Change]:
    """Give every row of a node its best option, with the errors at their multipliers."""
    block, prices = here.problem.blocks[k], here.lagrangian[k]
    now = here.trial.evaluation.outcomes[k].cost(prices)[0]
    gains = np.array([now - outcome.cost(prices)[0] for outcome in outcomes])
    choice, gain = gains.argmax(axis=0), np.maximum(gains.max(axis=0), 0)
    by_node, spans = block.by_node(gain), list(block.spans.items())
    for place in np.argsort(-by_node)[:_TRIED]:
        node, span = spans[place]
        rows = span.start + np.flatnonzero(gain[span] > _NEGLIGIBLE * by_node[place])
        rules = _with(here.rules, block, options, choice[rows], rows)
        yield _Change(float(by_node[place]), node, rules, True)


def _exchanges(here: Linear, k: int, options: list[_Option]) -> Iterator[_Change]:
    """Change one rule that has no gradient, such that the limits hold as they stand.

    Multipliers would be unfair here: the rule that they favour may pass a limit, and only a
    randomised one could stop short of it.
    """
    block, now = here.problem.blocks[k], here.trial.evaluation.outcomes[k]
    if block.model.on_grid and block.form.sequential and not block.form.early:
        # Coarsely rounded sums are much quicker, and good enough to propose a change.
        block = make_evaluator(
            here.problem.criterion.evaluator, here.problem.layout, Precision()
        ).blocks[k]
        now = block.model.outcome(*block.rules(here.rules))[0]
    thetas, slots = block.model.neighbours(*block.rules(here.rules))
    neighbours = zip(thetas[:, None], slots[:, None], strict=True)
    options, outcomes = _evaluated(block, [*options, *neighbours])
    if not options:
        return

    def effects(prices: list[list[Outcome]]) -> Array:
        """Return the exact change in linear figures, ``(figures, options, rows)``."""
        return np.array(
            [[(new.cost(p[k]) - now.cost(p[k]))[0] for new in outcomes] for p in prices]
        )

    room = np.expm1(-here.excess)[:, None, None]
    feasible = (effects(here.prices)[1:] <= room)[here.is_limit].all(axis=0)
    below_value = here.value - here.trial.costs[0, :, None, None]
    gains = np.where(feasible, (below_value - effects(here.cost_prices)).min(axis=0), 0)
    owners, nodes = block.per_row(range(len(block.spans))), list(block.spans)
    for place in np.argsort(-gains, axis=None)[:_TRIED]:
        option, row = divmod(int(place), block.rows)
        rules = _with(here.rules, block, options, np.array([option]), np.array([row]))
        yield _Change(float(gains[option, row]), nodes[owners[row]], rules, False)


def _with(
    rules: RuleBatch, block: Block, options: list[_Option], chosen: Array, rows: Array
) -> RuleBatch:
    """Return a copy of `rules` in which each of the block's `rows` has its chosen option."""
    rules = rules.copy()
    for number, option in enumerate(options):
        own = rows[chosen == number]
        for part, new in zip(block.rules(rules), option, strict=True):
            part[..., own] = new[..., own]
    return rules
