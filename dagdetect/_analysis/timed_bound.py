"""Akofor's bound with timing constraints, as printed.

It is a sum over every node's outcome u and last step n, with each parent's n at most its child's.
Nodes are taken in order, and a node's (u, n) is summed out as soon as its last child has come.
"""

import math
from typing import NamedTuple

import numpy as np

from dagdetect._design import Design, check_design
from dagdetect._errors import InputError, TooLargeError
from dagdetect._inference import RuleSet
from dagdetect._network import Topology
from dagdetect._objectives.base import prior_vector
from dagdetect._objectives.stopping import StoppingBound
from dagdetect._rules import MOST_STEPS, NodeRule, Precision, Weights, too_long
from dagdetect._rules.memoryless import MemorylessModel
from dagdetect._sensors import Sensor
from dagdetect._util.memory import memory_limit, too_wide
from dagdetect._util.public import public
from dagdetect._util.text import listing
from dagdetect._util.types import Array, Node

#: The terms left out add up to less than this share of the sum.
_TAIL = 1e-14
#: For each entry of a table: itself, its running sum and the work space of a product.
_BYTES_PER_ENTRY = 32
#: The paper's outcomes: stop low, go on, and stop high, which it calls 0, c and 1.
_OUTCOMES = 3
#: The last step is sought in strides of this share of it, since a few steps too many cost little.
_STRIDE = 1 / 16


class _Step(NamedTuple):
    """One step of a node, under one hypothesis."""

    #: P(outcome | row), ``(rows, levels)``.
    outcomes: Array
    #: P(c | row).
    go_on: Array


class _Table(NamedTuple):
    values: Array
    #: ``("u", node)`` or ``("n", node)`` for each axis.
    axes: list[tuple[str, Node]]


@public
def timed_bound(design: Design) -> float:
    """Return Akofor's "bound with timing constraints" on the stopping cost of a design.

    Use it to compare with that paper; `Design.value` is the figure to rely on otherwise. In the
    paper each sample makes a node stop with 0, stop with 1, or continue, which it calls c. Let P(u)
    be the probability that one sample has the outcome u, given the outcomes of the node's parents,
    and let n be the step at which a node ends. The bound adds up::

        (n + 1) P(c)^n at the fusion centre, times P(u) P(c)^(n - 1) at every other node

    over every outcome u of the other nodes, and over all steps n >= 1 in which no node ends before
    its parents. The hypotheses are weighted by their prior. These products add up to more than a
    probability can, so the bound is not the expectation of anything.

    Parameters
    ----------
    design : Design
        A design for `StoppingBound` whose links are clean, and whose nodes each have a sensor and
        at most three levels. For a node that observes once, the messages 0, 1 and 2 stand for the
        outcomes 0, c and 1. A sequential node with two levels, the default under
        ``upstream="sequential"``, has no message for c. Its children then have no rule for c, and
        those terms are left out; give it ``levels=3`` to include them.

    Raises
    ------
    InputError
        If the design is not of that kind.
    TooLargeError
        If too many nodes with shared ancestors must be followed together.

    Examples
    --------
    >>> import networkx as nx
    >>> import dagdetect as dd
    >>> G = nx.DiGraph([("X", "Y")])
    >>> nx.set_node_attributes(G, {"X": 3, "Y": 2}, "sigma")
    >>> thresholds = {"X": [-0.3, 0.2], "Y": {0: [-0.1, 0.6], 1: [-0.3, 0.3], 2: [-0.7, 0.1]}}
    >>> design = dd.evaluate(G, dd.StoppingBound(0.2, 0.2), thresholds)
    >>> round(dd.timed_bound(design), 8), round(design.value, 8)
    (3.52481796, 2.37729087)
    """
    objective = check_design(design).objective
    if not isinstance(objective, StoppingBound):
        raise InputError(
            f"The design is for {objective!r}, but the bound is for tests without memory. "
            "Optimise or evaluate it under StoppingBound."
        )
    if design._world.dependent:
        raise InputError("The bound is for independent readings, and this design's are dependent.")
    topology, sensors = design._topology, design._world.sensors
    heard = [node for node in topology.order if node in topology.heard]
    rules = {node: _rule_on_clean_links(design._rule_set, node) for node in heard}
    by_hypothesis = {node: _steps(rule, sensors[node]) for node, rule in rules.items()}
    total = 0.0
    for h, prior in enumerate(prior_vector(objective.prior, 2)):
        steps = {node: pair[h] for node, pair in by_hypothesis.items()}
        # Every term is a multiple of one with all n = 1, so a short sum of 0 settles the matter.
        if prior and (least := _sum(topology, rules, steps, 2)):
            total += prior * _sum(topology, rules, steps, _length(steps, topology.fusion, least))
    return float(total)


def _rule_on_clean_links(rule_set: RuleSet, node: Node) -> NodeRule:
    """Check that a node fits the paper's model, and drop any rows that it has for lost messages."""
    world, rule = rule_set.world, rule_set.rules[node]
    parents = world.topology.parents[node]
    if node not in world.sensors:
        raise InputError(
            f"Node {node!r} has no sensor, but in this bound every node samples. Give it one."
        )
    if node in world.missing:
        raise InputError(
            f"Node {node!r} can miss a reading, but in this bound every step has one. Remove its "
            "attribute missing, or use Design.value, which allows for it."
        )
    if rule.form.levels > _OUTCOMES:
        raise InputError(
            f"Node {node!r} has {rule.form.levels} levels, but this bound knows only the outcomes "
            "0, c and 1. Set its levels to 3."
        )
    for parent in parents:
        if not world.links[parent, node].clean:
            raise InputError(
                f"Edge {parent!r} -> {node!r} is lossy, but this bound is for clean links. "
                "Remove its flip and erase."
            )
    return rule.hearing([np.arange(rule_set.rules[parent].form.levels) for parent in parents])


def _steps(rule: NodeRule, sensor: Sensor) -> list[_Step]:
    """Return one step of a node under each hypothesis."""
    model, levels = rule.model(sensor, "nothing", Precision()), rule.form.levels
    theta, messages = rule.batch
    if not isinstance(model, MemorylessModel):
        tables = model.outcome(theta, messages)[0].table[:, 0]
        if levels == _OUTCOMES:
            return [_Step(table.T, table[1]) for table in tables]
        return [_Step(table.T, np.zeros(len(rule))) for table in tables]
    low, high = rule.messages.T
    # The outcome c is the message that neither exit sends. With two levels there is none.
    spare = np.where(low != high, 3 - low - high, np.where(low == 1, 0, 1))
    labels = np.stack([low, spare if levels == _OUTCOMES else np.full(len(rule), -1), high])
    sends = labels[..., None] == np.arange(levels)
    masses = model.step_masses(theta)[:, 0]
    return [_Step((mass[..., None] * sends).sum(axis=0), mass[1]) for mass in masses]


def _length(steps: dict[Node, _Step], centre: Node, least: float) -> int:
    """Return a last step beyond which the terms add up to less than `_TAIL` times `least`.

    With d a node's largest P(c), the terms in which the centre has n = m add up to at most
    t(m) = (m + 1) d^m times, for each other node, 1 + d + ... + d^(m - 1). Each factor is
    log-concave in m, so t(m + 1) / t(m) falls, and the tail is below a geometric series.
    """
    others = np.array([step.go_on.max() for node, step in steps.items() if node != centre])
    others, own = np.minimum(others, 1), steps[centre].go_on.max()
    sure, others = np.count_nonzero(others == 1), others[others < 1]

    def log_term(m: int) -> float:
        sums = np.log1p(-(others**m)) - np.log1p(-others)
        return math.log(m + 1) + m * math.log(own) + sure * math.log(m) + sums.sum()

    last = 2
    while last <= MOST_STEPS:
        first = log_term(last + 1)
        ratio = math.exp(min(log_term(last + 2) - first, 0))
        if ratio < 1 and first - math.log1p(-ratio) < math.log(_TAIL) + math.log(least):
            return last
        last += 1 + int(_STRIDE * last)
    raise too_long()


def _sum(
    topology: Topology, rules: dict[Node, NodeRule], steps: dict[Node, _Step], last: int
) -> float:
    """Add the terms in which no step is later than `last`."""
    n = np.arange(1.0, last + 1)[:, None]
    # How many children of each node are still to come, and the table that holds its (u, n).
    unheard = {node: sum(child in steps for child in topology.children[node]) for node in steps}
    home: dict[Node, _Table] = {}
    for node, step in steps.items():
        parents = topology.parents[node]
        tables = list({id(home[parent]): home[parent] for parent in parents}.values())
        for parent in parents:
            unheard[parent] -= 1
        done = [parent for parent in parents if not unheard[parent]]
        kept = [axis for table in tables for axis in table.axes if axis[1] not in done]
        sizes = [last if kind == "n" else steps[owner].outcomes.shape[1] for kind, owner in kept]
        _check_size(node, kept, math.prod(sizes) * last * step.outcomes.size)
        with np.errstate(over="ignore", invalid="ignore"):
            tables = [_up_to(table, done, node) for table in tables]
            tables += [_Table(n <= n.T, [("n", p), ("n", node)]) for p in parents if unheard[p]]
            own = step.outcomes * (step.go_on ** (n - 1))[..., None]
            if node == topology.fusion:
                own = ((n + 1) * step.go_on**n)[..., None]
            if weights := rules[node].weights:
                by_sum = _by_sum(tables, weights)
                own = own[:, : by_sum.shape[1]] * by_sum[..., None]
                tables = [_Table(own.sum(axis=1), [("n", node), ("u", node)])]
            else:
                axes = [("n", node), *(("u", parent) for parent in parents), ("u", node)]
                tables.append(_Table(own.reshape(last, *rules[node].arrivals, -1), axes))
            kept += [("u", node), ("n", node)]
            joined = _product(tables, kept)
        home = {other: table for other, table in home.items() if other not in done}
        home |= {owner: joined for _, owner in kept}
    if not np.isfinite(total := float(home[topology.fusion].values.sum())):
        raise TooLargeError(
            "The bound is beyond the range of a float, as it grows by a factor with every node. "
            "Design.value is a true expectation for a network of this size."
        )
    return total


def _product(tables: list[_Table], kept: list[tuple[str, Node]]) -> _Table:
    """Multiply tables, and sum out every axis but the `kept` ones."""
    from opt_einsum import contract

    # Nodes need not be comparable, which opt_einsum asks of its labels.
    numbers: dict[tuple[str, Node], int] = {}
    operands: list[object] = []
    for values, axes in tables:
        operands += [values, [numbers.setdefault(axis, len(numbers)) for axis in axes]]
    return _Table(contract(*operands, [numbers[axis] for axis in kept]), kept)


def _up_to(table: _Table, done: list[Node], node: Node) -> _Table:
    """Sum the step of each parent that is `done` up to the step of `node`, which takes its axis."""
    values, axes = table.values, list(table.axes)
    for place, (kind, owner) in enumerate(table.axes):
        if kind == "n" and owner in done:
            values, axes[place] = values.cumsum(axis=place), ("n", node)
    return _Table(values, axes)


def _by_sum(tables: list[_Table], weights: Weights) -> Array:
    """Join independent parents ``(u, n)`` by the sum of their whole weights, as ``(n, rows)``."""
    total = np.ones((tables[0].values.shape[1], 1))
    for table, shifts in zip(tables, weights, strict=True):
        before, total = total, np.zeros((len(total), total.shape[1] + max(shifts)))
        for weight, shift in zip(table.values, shifts, strict=True):
            total[:, shift : shift + before.shape[1]] += weight[:, None] * before
    return total


def _check_size(node: Node, axes: list[tuple[str, Node]], entries: int) -> None:
    if entries * _BYTES_PER_ENTRY > memory_limit():
        together = listing([*(owner for kind, owner in axes if kind == "n"), node])
        raise too_wide(
            entries * _BYTES_PER_ENTRY,
            f"the bound must follow the outcomes and steps of {together} together",
            "Remove links between branches",
        )
