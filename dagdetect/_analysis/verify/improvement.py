"""A search for a better design one node away.

Prices only propose changes. A design fails on a witness: rules that, evaluated in full, meet the
limits at a lower value. So neither a duality gap nor a rough guess can fail a good design.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dagdetect._analysis.verify.check import Check, judged, skipped
from dagdetect._analysis.verify.limits import limits_met
from dagdetect._analysis.verify.linear import Linear, within_limits
from dagdetect._design import Design
from dagdetect._errors import TooLargeError
from dagdetect._inference import Block, RuleBatch
from dagdetect._rules import Outcome, Precision
from dagdetect._search.problem import Problem
from dagdetect._util.types import Array, Node

_NAME = "no node can improve"
#: A gain is within the accuracy of a search below this share of the value, plus so many times
#: the error of the grid.
_TOLERANCE, _GRID_ERRORS = 1e-5, 10
#: How many of the most promising changes are evaluated in full.
_TRIED = 3
#: A change that overshoots is tried again at these shares of its length.
_SHORTER = (0.5, 0.2)
#: A row that gives less than this share of its node's gain is left as it is.
_NEGLIGIBLE = 1e-6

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


def check_improvement(fresh: Design) -> Check:
    if not limits_met(fresh):
        return skipped(_NAME, "Only designs within the limits can be compared.")
    layout, (rule_set, performance, record, origin, _) = fresh._rule_set.layout, fresh._solution
    if any(layout.forms[node].statistic != own for node, own in layout.world.sensors.items()):
        # Best responses are thresholds on the likelihood ratio of the readings' true law.
        return skipped(_NAME, "These rules were made for other sensors.")
    criterion = fresh.objective._criterion(layout.world.hypotheses)
    try:
        evaluator = criterion.evaluator(layout, Precision(performance.fineness))
        here = Linear(Problem(evaluator, criterion), evaluator.pack(rule_set.rules))
    except TooLargeError:
        return skipped(_NAME, "The joint tables of times are too large to price the nodes.")
    tolerance = _TOLERANCE + _GRID_ERRORS * performance.grid_error
    within = " within the limits" if criterion.limits else ""
    if (witness := _witness(here, tolerance * here.value)) is None:
        found = f"No change of one node's rules was found that gains {tolerance:.1g} of the value"
        return judged(_NAME, True, f"{found}{within}.")
    node, gain = witness
    if node is not None:
        how = f"Changing node {fresh._topology.title(node)}"
    else:
        how = "Using the slack in the limits" if criterion.limits else "Balancing the errors"
    found = f"{how} lowers the value from {fresh.value:.7g} to {fresh.value - gain:.7g}{within}."
    if record is None:
        given = " ".join(origin) or "These thresholds were given, not optimised."
        return skipped(_NAME, f"{given} {found}")
    if not record.converged or record.notes:
        return skipped(_NAME, f"The design's report does not claim an exact optimum. {found}")
    return judged(_NAME, False, found)


def _witness(here: Linear, least: float) -> tuple[Node | None, float] | None:
    """Return the node and the gain of a change that really gains more than `least`, if any."""
    changes = [change for change in _changes(here) if change.promise > least]
    for change in sorted(changes, key=lambda change: -change.promise)[:_TRIED]:
        if (gain := _gain(here, change)) > least:
            return change.node, gain
    return None


def _gain(here: Linear, change: _Change) -> float:
    """Return the gain that a change, or a part of it, really gives within the limits."""
    best = 0.0
    for rules in _shortened(here.rules, change):
        try:
            value = within_limits(here, rules, change.compensated)
        except TooLargeError:
            continue
        if best and here.value - value <= best:
            break
        best = max(best, here.value - value)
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
        propose = _best_responses
        if block.model.smooth:
            options += [(block.rules(rules)[0], messages) for rules in here.downhill]
        elif here.problem.constraints:
            thetas, slots = block.model.neighbours(theta, messages)
            options += zip(thetas[:, None], slots[:, None], strict=True)
            propose = _exchanges
        options, outcomes = _evaluated(block, options)
        if options:
            yield from propose(here, k, options, outcomes)


def _evaluated(block: Block, options: list[_Option]) -> tuple[list[_Option], list[Outcome]]:
    """Return the options whose tests are short enough to follow, with their outcomes."""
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


def _exchanges(
    here: Linear, k: int, options: list[_Option], outcomes: list[Outcome]
) -> Iterator[_Change]:
    """Change one rule that has no gradient, such that the limits hold as they stand.

    Multipliers would be unfair here: the rule that they favour may pass a limit, and only a
    randomised one could stop short of it.
    """
    block, now = here.problem.blocks[k], here.trial.evaluation.outcomes[k]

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
