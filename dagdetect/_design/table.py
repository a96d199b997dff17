"""The rules as rows of plain data."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from dagdetect._rules import UNDECIDED, Action, NodeRule
from dagdetect._util.types import Node

COLUMNS = (
    *("node", "parents", "heard", "weight", "sum_from", "sum_to"),
    *("step", "variable", "low", "high", "closed", "category", "action", "message"),
)


def rule_rows(node: Node, parents: tuple[Node, ...], rule: NodeRule) -> Iterator[dict[str, Any]]:
    """Yield the rows of `Design.table` for one node."""
    blank = dict.fromkeys(COLUMNS) | {"node": node}
    if rule.weights is None:
        for row, heard in enumerate(rule.parent_tuples()):
            for action in rule.form.actions(rule[row]):
                yield blank | {"parents": parents, "heard": heard} | _cells(action)
        return
    for parent, weights in zip(parents, rule.weights, strict=True):
        for message, weight in enumerate(weights):
            yield blank | {
                "parents": (parent,),
                "heard": (message,),
                "weight": weight,
                "action": "add",
            }
    for actions, run in groupby(rule.possible_sums(), lambda row: [*rule.form.actions(rule[row])]):
        sums = list(run)
        for action in actions:
            yield blank | {"sum_from": sums[0], "sum_to": sums[-1]} | _cells(action)


def _cells(action: Action) -> dict[str, Any]:
    cells: dict[str, Any] = {"step": action.step, "action": "go on"}
    if action.message != UNDECIDED:
        cells |= {"action": "send", "message": action.message}
    if action.variable is not None:
        interval = ("variable", "low", "high", "closed", "category")
        cells |= {name: getattr(action, name) for name in interval}
    return cells
