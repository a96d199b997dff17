"""The rules as rows of plain data."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from dagdetect._inference import RuleSet
from dagdetect._rules import UNDECIDED, Action, Totals, totals_of
from dagdetect._rules.form import as_given
from dagdetect._util.types import Node

COLUMNS = (
    *("node", "parents", "heard", "weight", "sum_from", "sum_to"),
    *("step", "variable", "low", "high", "closed", "category", "action", "message"),
    *("total_low", "total_high", "total_slope"),
)


def rule_rows(rule_set: RuleSet, node: Node) -> Iterator[dict[str, Any]]:
    """Yield the rows of `Design.table` for one node."""
    rule, parents = rule_set.rules[node], rule_set.world.topology.parents[node]
    blank = dict.fromkeys(COLUMNS) | {"node": node}
    if (votes := rule.weights or rule.ballots) is None:
        for row, heard in enumerate(rule.parent_tuples()):
            for cells in _actions(rule_set, node, row):
                yield (
                    blank
                    | {"parents": parents, "heard": as_given(rule.form, rule.arrivals, heard)}
                    | cells
                )
        return
    for parent, weights in zip(parents, votes, strict=True):
        for message, weight in enumerate(weights):
            yield blank | {
                "parents": (parent,),
                "heard": as_given(rule.form, [len(weights)], [message]),
                "weight": weight,
                "action": "add",
            }
    rows = rule.possible_sums() if rule.weights else range(len(rule))
    for actions, run in groupby(rows, lambda row: _actions(rule_set, node, row)):
        sums = list(run)
        for cells in actions:
            yield blank | {"sum_from": sums[0], "sum_to": sums[-1]} | cells


def _actions(rule_set: RuleSet, node: Node, row: int) -> list[dict[str, Any]]:
    """Return the cells of each thing that one rule does."""
    rule = rule_set.rules[node]
    actions = list(rule.form.actions(rule[row]))
    found = [_cells(action) for action in actions]
    if (totals := totals_of(rule.form, rule[row], rule_set.world.missing.get(node, 0))) is not None:
        for cells, in_totals in zip(found, _total_cells(totals, actions), strict=True):
            cells |= in_totals
    if (message := rule_set.if_missing(node, row)) is not None:
        found.append(_cells(Action(message)) | {"variable": "missing"})
        if message == rule.form.levels:
            found[-1]["action"] = "send nothing"
    return found


def _total_cells(totals: Totals, actions: list[Action]) -> Iterator[dict[str, float]]:
    """Yield the interval of each action for the total of the readings.

    Counts at a single sample size get their whole numbers, and the rest get straight lines.
    """
    steps = {action.step for action in actions}
    for step, group in groupby(actions, lambda action: action.step):
        count = len(list(group))
        (low, high), rise, gap = totals.intercepts[step - 1].tolist(), totals.rise, 0
        # A step with two actions has no "go on", and so is the last.
        if totals.whole and (step + 1 in steps or count == 2):
            (low, high), rise, gap = totals.numbers(np.array([step]))[0].tolist(), 0.0, 1
        intervals = [(-np.inf, low), (low + gap, high - gap), (high, np.inf)]
        if gap and low < 0 <= totals.readings[0]:
            intervals[0] = (-np.inf, -np.inf)  # No count is low enough yet.
        intervals = intervals if count == 3 else intervals[::2]
        for ends in intervals if totals.rising else intervals[::-1]:
            yield {"total_low": ends[0], "total_high": ends[1], "total_slope": rise}


def _cells(action: Action) -> dict[str, Any]:
    cells: dict[str, Any] = {"step": action.step, "action": "go on"}
    if action.message != UNDECIDED:
        cells |= {"action": "send", "message": action.message}
    if action.variable is not None:
        interval = ("variable", "low", "high", "closed", "category")
        cells |= {name: getattr(action, name) for name in interval}
    return cells
