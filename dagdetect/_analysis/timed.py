"""Akofor's bound with timing constraints, as printed.

It is a sum over every node's outcome u and last step n, with each parent's n at most its child's.
Nodes are taken in order, and a node's (u, n) is summed out as soon as its last child has come.
"""

import math
from typing import NamedTuple

import numpy as np

from dagdetect._analysis.simulation import check_design
from dagdetect._errors import InputError, TooLargeError
from dagdetect._inference import memory_limit
from dagdetect._network import listing
from dagdetect._objectives import StoppingBound
from dagdetect._result import Design
from dagdetect._rules import MOST_STEPS, Precision, make_kind, too_long
from dagdetect._rules.stopping import Memoryless
from dagdetect._util.memory import too_wide
from dagdetect._util.public import public
from dagdetect._util.types import Array, Node

#: The terms left out add up to less than this share of the sum.
_TAIL = 1e-14
#: For each entry of a table: itself, its running sum and the work space of a product.
_BYTES_PER_ENTRY = 32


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
    """Return the bound with timing constraints of Akofor's paper, at a design's thresholds.

    It is the sum, over the hypotheses by their prior, over each upstream node's outcome u in
    {0, c, 1}, and over steps n >= 1 that never fall along a link, of::

        (n + 1) P(c)^n at the centre, times P(u) P(c)^(n - 1) at every other node

    where each probability is that of one sample, given the outcomes of the node's parents. The
    weights add up to more than 1, so this is not the expectation of anything.

    Parameters
    ----------
    design : Design
        One for `StoppingBound`, with clean links, and a sensor and at most three levels on each
        node. The outcomes are the messages 0, 1, 2 of a node that observes once, or one step of a
        test without memory. A test with two levels, the default under ``upstream="sequential"``,
        has no message for c, so its children have no rule for it and the terms with u = c are
        absent; ``levels=3`` includes them.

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
    _check(design)
    network, total = design.network, 0.0
    both = {node: _steps(design, node) for node in network.order if node in network._heard}
    for h, prior in enumerate(design.objective._weights(2)):
        steps = {node: pair[h] for node, pair in both.items()}
        # Every term is a multiple of one with all n = 1, so a short sum of 0 settles the matter.
        if prior and (least := _sum(design, steps, 2)):
            total += prior * _sum(design, steps, _length(steps, network.fusion, least))
    return float(total)


def _check(design: Design) -> None:
    check_design(design)
    network = design.network
    if not isinstance(design.objective, StoppingBound):
        raise InputError(
            f"The design is for {design.objective!r}, but the bound is for tests without memory. "
            "Optimise or evaluate it under StoppingBound."
        )
    for node in (node for node in network.order if node in network._heard):
        if network.sensor(node) is None:
            raise InputError(
                f"Node {node!r} has no sensor, but in this bound every node samples. Give it one."
            )
        if (levels := design._scheme.policies[node].role.levels) > 3:
            raise InputError(
                f"Node {node!r} has {levels} levels, but this bound knows only the outcomes "
                "0, c and 1. Set its levels to 3."
            )
        for parent in network._parents[node]:
            if not network._links[parent, node].clean:
                raise InputError(
                    f"Edge {parent!r} -> {node!r} is lossy, but this bound is for clean links. "
                    "Remove its flip and erase."
                )


def _steps(design: Design, node: Node) -> list[_Step]:
    policy = design._scheme.policies[node]
    rows, levels = len(policy.theta), policy.role.levels
    kind = make_kind(policy.role, [design.network.sensor(node)], [rows], 2, "nothing", Precision())
    theta, messages = policy.batch
    if not isinstance(kind, Memoryless):
        tables = kind.outcome(theta, messages)[0].table[:, 0]
        return [_Step(table.T, table[1] * (levels == 3)) for table in tables]
    low, high = policy.messages.T
    # The outcome c is the message that neither exit sends. With two levels there is none.
    spare = np.where(low != high, 3 - low - high, np.where(low == 1, 0, 1))
    labels = np.stack([low, spare if levels == 3 else np.full(rows, -1), high])
    sends = labels[..., None] == np.arange(levels)
    masses = kind.step_masses(theta)[:, 0]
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
        last += 1 + last // 16
    raise too_long()


def _sum(design: Design, steps: dict[Node, _Step], last: int) -> float:
    """Add the terms in which no step is later than `last`."""
    from opt_einsum import contract

    network, n = design.network, np.arange(1.0, last + 1)[:, None]
    unheard = {node: sum(child in steps for child in network._children[node]) for node in steps}
    home: dict[Node, _Table] = {}
    for node, step in steps.items():
        parents = network._parents[node]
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
            if node == network.fusion:
                own = ((n + 1) * step.go_on**n)[..., None]
            if weights := design._scheme.policies[node].weights:
                own = own * _by_sum(tables, weights)[..., None]
                tables = [_Table(own.sum(axis=1), [("n", node), ("u", node)])]
            else:
                shape = (last, *design._scheme.layout.arrivals(node), -1)
                axes = [("n", node), *(("u", parent) for parent in parents), ("u", node)]
                tables.append(_Table(own.reshape(shape), axes))
            kept += [("u", node), ("n", node)]
            # Nodes need not be comparable, which opt_einsum asks of its labels.
            numbers: dict[tuple[str, Node], int] = {}
            operands: list[object] = []
            for values, axes in tables:
                operands += [values, [numbers.setdefault(axis, len(numbers)) for axis in axes]]
            joined = _Table(contract(*operands, [numbers[axis] for axis in kept]), kept)
        home = {other: table for other, table in home.items() if other not in done}
        home |= {owner: joined for _, owner in kept}
    if not np.isfinite(total := float(home[network.fusion].values.sum())):
        raise TooLargeError(
            "The bound is beyond the range of a float, as it grows by a factor with every node. "
            "Design.value is a true expectation for a network of this size."
        )
    return total


def _up_to(table: _Table, done: list[Node], node: Node) -> _Table:
    """Sum the step of each parent that is `done` up to the step of `node`, which takes its axis."""
    values, axes = table.values, list(table.axes)
    for place, (kind, owner) in enumerate(table.axes):
        if kind == "n" and owner in done:
            values, axes[place] = values.cumsum(axis=place), ("n", node)
    return _Table(values, axes)


def _by_sum(tables: list[_Table], weights: tuple[tuple[int, ...], ...]) -> Array:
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
