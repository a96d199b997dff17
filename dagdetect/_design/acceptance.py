"""The accept and reject numbers of a test on a plain total, in words."""

import math

import numpy as np

from dagdetect._design.summary import heard_in_words
from dagdetect._inference import RuleSet
from dagdetect._rules import Totals, totals_of
from dagdetect._util.text import table
from dagdetect._util.types import Array, Node

#: A node with more rules has its numbers in `Design.table` only.
_MOST_RULES = 4
#: The sample sizes in one strip of numbers. A test of up to so many strips is shown whole.
_COLUMNS, _MOST_STRIPS = 8, 5
#: Of a longer test, sizes are shown up to this many times the larger mean number of samples.
_MEANS_SHOWN = 2


def total_lines(rule_set: RuleSet, node: Node, samples: float) -> list[str]:
    """Say each of a node's tests in totals. It takes up to `samples` on average."""
    rule, missing = rule_set.rules[node], rule_set.world.missing.get(node, 0)
    if not rule.form.sequential or totals_of(rule.form, rule[0], missing) is None:
        return []
    # A test that decides at once needs no total.
    rows = np.flatnonzero(rule.theta[:, 0, 0] < rule.theta[:, 0, 1]).tolist()
    if not rows:
        return []
    if len(rows) > _MOST_RULES or rule.weights:
        return ["table() gives these rules in totals of the readings too."]
    lines, tuples = ["In terms of the total of n readings:"], list(rule.parent_tuples())
    for row in rows:
        totals = totals_of(rule.form, rule[row], missing)
        assert totals is not None
        own = _rule_lines(totals, rule.form.closed, samples)
        if heard := heard_in_words(rule_set, node, tuples[row]):
            own = table([(heard, own[0]), *(("", line) for line in own[1:])]).splitlines()
        lines += own
    return lines


def exit_in_words(totals: Totals, side: int) -> str:
    """Describe one exit of a test with constant thresholds, as a straight line."""
    # The allowance for ties would show in a round number.
    start = float(f"{totals.intercepts[0, side]:.7g}")
    line = f"{start:.6g} {'-' if totals.rise < 0 else '+'} {abs(totals.rise):.7g} n"
    return f"stop with {totals.messages[side]} once total {('<=', '>=')[side]} {line}"


def _rule_lines(totals: Totals, closed: bool, samples: float) -> list[str]:
    steps = len(totals.intercepts)
    if steps == 1:
        lines = [exit_in_words(totals, side) for side in (0, 1)]
        return (
            lines + _strip(totals, _round_sizes(_MEANS_SHOWN * samples)) if totals.whole else lines
        )
    if closed and steps <= _COLUMNS * (_MOST_STRIPS if totals.whole else 1):
        strips = np.split(np.arange(1, steps + 1), np.arange(_COLUMNS, steps, _COLUMNS))
        return [line for sizes in strips for line in _strip(totals, sizes)]
    sizes = _round_sizes(min(_MEANS_SHOWN * samples, steps))
    sizes = np.r_[sizes[sizes < steps][: _COLUMNS - 1], steps]
    return [*_strip(totals, sizes), "table() has the numbers for every n"]


def _round_sizes(largest: float) -> Array:
    """Return evenly spaced round sample sizes that reach `largest`."""
    least = max(largest / _COLUMNS, 1)
    unit = 10 ** math.floor(math.log10(least))
    spacing = next(factor * unit for factor in (1, 2, 5, 10) if factor * unit >= least)
    return np.asarray(spacing * np.arange(1, _COLUMNS + 1))


def _strip(totals: Totals, sizes: Array) -> list[str]:
    """Tabulate the numbers, with a dash where no total can stop the test."""
    numbers, style = totals.numbers(sizes), ".0f" if totals.whole else ".4g"
    rows = [["n", *map(str, sizes)]]
    for side, reached in enumerate(totals.possible(sizes).T):
        pairs = zip(numbers[:, side], reached, strict=True)
        cells = [format(number, style) if shown else "-" for number, shown in pairs]
        rows.append([f"stop with {totals.messages[side]} if {('<=', '>=')[side]}", *cells])
    return table(rows).splitlines()
