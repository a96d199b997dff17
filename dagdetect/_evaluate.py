"""A design from a user's own thresholds."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import networkx as nx
import numpy as np

from dagdetect._design import Design, Rule
from dagdetect._design.rule import parent_tuple
from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._inference import Layout, RuleSet, measure, wide_nodes
from dagdetect._inference.layout import check_runs
from dagdetect._inference.solution import Solution
from dagdetect._network import Network, World, as_network
from dagdetect._objectives import Objective, check_objective
from dagdetect._rules import Form, Intervals, NodeRule, Row
from dagdetect._rules.form import as_given
from dagdetect._rules.intervals import as_intervals
from dagdetect._util.public import public
from dagdetect._util.text import listing
from dagdetect._util.types import Node

#: One list for all parent tuples ignores the parents. Past this many, no table of them is built.
_MOST_EQUAL_ROWS = 256


@public
def evaluate(
    G: nx.DiGraph | Network, objective: Objective, thresholds: Mapping[Any, Any]
) -> Design:
    """Return the design with your own thresholds, whether or not it meets the limits.

    Parameters
    ----------
    G : networkx.DiGraph
        The network.
    objective : Objective
        Says which nodes test sequentially, and what `Design.value` is.
    thresholds : mapping
        For each node, one ascending list of log-likelihood ratios, or a mapping from each parent
        tuple to such a list. A node that observes once has ``levels - 1`` of them, and a
        sequential test two; a list of pairs varies in time, and its last pair holds from then on.
        At a `horizon` the test must stop, so there it compares with the mean of the last pair.
        A `Rule` may stand in for a list. A node that observes once takes a missing reading as 0.

        With ``scenarios`` the ratio is that of the two mixtures, for one reading on its own.

        For a node with ``wait=False``, None in a tuple is a parent that has not decided. Without a
        sensor such a node has two thresholds too, and goes on listening while 0 lies between them.

    Examples
    --------
    >>> import dagdetect as dd
    >>> G = nx.DiGraph()
    >>> G.add_node("X", sigma=1)
    >>> wald = dd.evaluate(G, dd.ExpectedSamples(0.05, 0.05), {"X": [-2.944439, 2.944439]})
    >>> round(wald.false_alarm, 4), round(wald.value, 3)
    (0.0286, 6.92)
    """
    network, objective = as_network(G), check_objective(objective)
    if ignored := objective._ignored_wait(network._world):
        warnings.warn(ignored, DagDetectWarning, stacklevel=2)
    rule_set = _read_rules(network._world, objective, thresholds)
    performance = measure(rule_set, objective._criterion(network.hypotheses))
    return Design(network, objective, Solution(rule_set, performance, None))


def _read_rules(world: World, objective: Objective, thresholds: Any) -> RuleSet:
    if not isinstance(thresholds, Mapping):
        raise InputError(f"thresholds is {thresholds!r}; map each node to its list of thresholds.")
    for node in thresholds:
        world.topology.checked(node)
    if missing := [node for node in world.topology.order if node not in thresholds]:
        raise InputError(
            f"There are no thresholds for {listing(missing)}. Give every node its own; one "
            "without a sensor compares its thresholds with 0."
        )
    world.check_counts()
    # Thresholds are on the ratio of a reading on its own. A test must not sum that of a mixture.
    alone = world.independent() if world.dependent and not objective._evaluator.has_total else world
    layout = Layout.of(world, objective._forms(alone))
    deaf = wide_nodes(
        layout, lambda n: math.inf if isinstance(thresholds[n], Mapping) else _MOST_EQUAL_ROWS
    )
    layout = replace(layout, weights={n: tuple((0,) * a for a in layout.arrivals[n]) for n in deaf})
    layout.check_size()
    rules = {}
    for node in world.topology.order:
        try:
            rules[node] = _node_rule(layout, node, thresholds[node])
        except InputError as error:
            text = str(error)
            raise InputError(
                text if text.startswith("Node") else f"Node {node!r}: {text}"
            ) from None
    return RuleSet(world, rules)


def _node_rule(layout: Layout, node: Node, given: Any) -> NodeRule:
    form, arrivals = layout.forms[node], layout.arrivals[node]
    listed, copies = [given], layout.rows[node]
    if isinstance(given, Mapping):
        by_tuple = _by_tuple(layout, node, given)
        tuples = list(product(*map(range, arrivals)))
        if missing := [as_given(form, arrivals, t) for t in tuples if t not in by_tuple]:
            remedy = "add them"
            if form.early and all(None in heard for heard in missing):
                remedy += ", or take wait=False off the node if it is to wait"
            raise InputError(f"the parent tuples {listing(missing)} have no thresholds; {remedy}.")
        listed, copies = [by_tuple[heard] for heard in tuples], 1
    rule = _joined(layout.world, node, form, listed)
    rows = np.arange(len(rule)).repeat(copies)
    rule = rule.take(rows, arrivals=arrivals, weights=layout.weights.get(node))
    check_runs(layout.world, node, rule)
    return rule


def _joined(world: World, node: Node, form: Form, listed: list[Any]) -> NodeRule:
    """Return the rule with a row for each of `listed`."""
    on_reading = [isinstance(each, Rule) and isinstance(each._form, Intervals) for each in listed]
    observes_once = node in world.sensors and not (form.sequential or form.early)
    if observes_once and (any(on_reading) or world.has_scenarios(node)):
        rows = [
            (each._form, each._row)
            if isinstance(each, Rule)
            and each._form.levels == form.levels
            and not each._form.sequential
            else (form, _row(form, world, each))
            for each in listed
        ]
        return as_intervals(world.sensors[node], rows)
    thetas, messages = zip(*(_row(form, world, each) for each in listed), strict=True)
    theta = form.aligned(thetas)
    return NodeRule(form.fitted_to(theta), theta, np.array(messages))


def _by_tuple(layout: Layout, node: Node, given: Mapping[Any, Any]) -> dict[tuple[int, ...], Any]:
    form, arrivals, found = layout.forms[node], layout.arrivals[node], {}
    for key, thresholds in given.items():
        undecided = key is None or (isinstance(key, tuple) and None in key)
        # Where a node with wait=False waits all the same, it never meets such a tuple.
        if form.early or layout.topology.settings[node].wait or not undecided:
            found[parent_tuple(layout.topology, node, form, arrivals, key)] = thresholds
    return found


def _row(form: Form, world: World, given: Any) -> Row:
    if not isinstance(given, Rule):
        return form.read(given)
    own = type(given._form), given._form.levels, given._hypotheses
    if own != (type(form), form.levels, world.hypotheses):
        raise InputError(f"{given!r} is for another kind of node; give a list of thresholds.")
    return form.adopted(given._row)
