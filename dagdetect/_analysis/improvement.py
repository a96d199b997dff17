"""A search for a better design one node away.

Prices only propose changes. A design fails on a witness: rules that, evaluated in full, meet the
limits at a lower value. So neither a duality gap nor a rough guess can fail a good design.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dagdetect._analysis.check import Check, judged, skipped
from dagdetect._analysis.claims import limits_met
from dagdetect._analysis.linear import Linear, within_limits
from dagdetect._errors import TooLargeError
from dagdetect._inference import Block, Model, State
from dagdetect._result import Design
from dagdetect._rules import Outcome, Precision
from dagdetect._search import Problem
from dagdetect._util.text import printable
from dagdetect._util.types import Array, Node

_NAME = "no node can improve"
#: A gain below this share of the value is within the accuracy of a search.
_TOLERANCE = 1e-5
#: How many of the most promising changes are evaluated in full.
_TRIED = 3


class _Change(NamedTuple):
    #: The gain that the prices predict.
    promise: float
    #: None stands for using up the slack in the limits, which is no one node's doing.
    node: Node | None
    state: State
    #: Whether other thresholds may move to put the errors back on their limits.
    compensated: bool


def check_improvement(fresh: Design) -> Check:
    if not limits_met(fresh):
        return skipped(_NAME, "Only designs within the limits can be compared.")
    figures, search = fresh._assessment, fresh._search
    tolerance = _TOLERANCE + 10 * figures.grid_error
    try:
        model = Model(fresh._scheme.layout, fresh.objective._figure, Precision(figures.fineness))
        here = Linear(Problem(model, fresh.objective), model.state(fresh._scheme.policies))
    except TooLargeError:
        return skipped(_NAME, "The joint tables of times are too large to price the nodes.")
    changes = [change for change in _changes(here) if change.promise > tolerance * here.value]
    changes.sort(key=lambda change: -change.promise)
    limited = bool(fresh.objective._limits)
    for change in changes[:_TRIED]:
        if (gain := _gain(here, change)) > tolerance * here.value:
            node = change.node
            break
    else:
        within = " within the limits" * limited
        found = f"No change of one node's rules was found that gains {tolerance:.1g} of the value"
        return judged(_NAME, True, f"{found}{within}.")
    how = "Using the slack in the limits" if node is None else f"Changing node {printable(node)}"
    found = f"{how} lowers the value from {fresh.value:.7g} to {fresh.value - gain:.7g}"
    found += ", with the limits still met" * limited
    if search is None:
        return skipped(_NAME, f"These thresholds were given, not optimised. {found}.")
    if not search.converged or search.notes:
        return skipped(_NAME, f"The design's report does not claim an exact optimum. {found}.")
    return judged(_NAME, False, f"{found}.")


def _gain(here: Linear, change: _Change) -> float:
    """Return the gain that a change, or a part of it, really gives within the limits."""
    best = 0.0
    for state in _shortened(here.state, change):
        try:
            value = within_limits(here, state, change.compensated)
        except TooLargeError:
            continue
        if best and here.value - value <= best:
            break
        best = max(best, here.value - value)
    return best


def _shortened(old: State, change: _Change) -> Iterator[State]:
    new = change.state
    yield new
    between = (old.messages == new.messages).all() and np.isfinite([old.theta, new.theta]).all()
    for share in (0.5, 0.2) if between and change.compensated and change.node is not None else ():
        yield State(old.theta + share * (new.theta - old.theta), old.messages)


def _changes(here: Linear) -> Iterator[_Change]:
    yield _Change(here.slack, None, here.state, True)
    for k, block in enumerate(here.problem.model.blocks):
        theta, messages = block.rules(here.state)
        options = [block.kind.respond(here.lagrangian[k], theta, messages)]
        if block.kind.smooth:
            options += [(block.rules(state)[0], messages) for state in here.downhill]
        elif len(here.problem.levels):
            options += zip(
                *(part[:, None] for part in block.kind.neighbours(theta, messages)), strict=True
            )
        options, outcomes = _evaluated(block, options)
        if not options:
            continue
        if block.kind.smooth or not len(here.problem.levels):
            yield from _best_responses(here, k, options, outcomes)
        else:
            yield from _exchanges(here, k, options, outcomes)


def _evaluated(
    block: Block, options: list[tuple[Array, Array]]
) -> tuple[list[tuple[Array, Array]], list[Outcome]]:
    """Return the options whose tests are short enough to follow, with their outcomes."""
    kept, outcomes = [], []
    for option in options:
        try:
            outcomes.append(block.kind.outcome(*option)[0])
        except TooLargeError:
            continue
        kept.append(option)
    return kept, outcomes


def _best_responses(
    here: Linear, k: int, options: list[tuple[Array, Array]], outcomes: list[Outcome]
) -> Iterator[_Change]:
    """Give every row of a node its best option, with the errors at their multipliers."""
    block, prices = here.problem.model.blocks[k], here.lagrangian[k]
    now = here.trial.run.outcomes[k].cost(prices)[0]
    gains = np.array([now - outcome.cost(prices)[0] for outcome in outcomes])
    choice, gain = gains.argmax(axis=0), np.maximum(gains.max(axis=0), 0)
    by_node, spans = block.by_node(gain), list(block.spans.items())
    for place in np.argsort(-by_node)[:_TRIED]:
        node, span = spans[place]
        rows = span.start + np.flatnonzero(gain[span] > 1e-6 * by_node[place])
        state = _with(here.state, block, options, choice[rows], rows)
        yield _Change(float(by_node[place]), node, state, True)


def _exchanges(
    here: Linear, k: int, options: list[tuple[Array, Array]], outcomes: list[Outcome]
) -> Iterator[_Change]:
    """Change one rule that has no gradient, such that the limits hold as they stand.

    Multipliers would be unfair here: the rule that they favour may pass a limit, and only a
    randomised one could stop short of it.
    """
    block, now = here.problem.model.blocks[k], here.trial.run.outcomes[k]
    effects = np.array(
        [[(new.cost(p[k]) - now.cost(p[k]))[0] for new in outcomes] for p in here.prices]
    )
    feasible = (effects[1:] <= np.expm1(-here.excess)[:, None, None]).all(axis=0)
    gains = np.where(feasible, -effects[0], 0)
    owners, nodes = block.per_row(range(len(block.spans))), list(block.spans)
    for place in np.argsort(-gains, axis=None)[:_TRIED]:
        option, row = divmod(int(place), block.rows)
        state = _with(here.state, block, options, np.array([option]), np.array([row]))
        yield _Change(float(gains[option, row]), nodes[owners[row]], state, False)


def _with(
    state: State, block: Block, options: list[tuple[Array, Array]], chosen: Array, rows: Array
) -> State:
    """Return a copy of `state` in which each of the block's `rows` has its chosen option."""
    state = State(state.theta.copy(), state.messages.copy())
    for number, option in enumerate(options):
        own = rows[chosen == number]
        for part, new in zip(block.rules(state), option, strict=True):
            part[..., own] = new[..., own]
    return state
