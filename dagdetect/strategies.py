"""Hypothesis strategies for sensors, networks, thresholds and objectives.

Every draw is valid input, and shrinks towards few nodes, clean links and round numbers.

>>> from hypothesis import given, settings, strategies as st
>>> import dagdetect as dd
>>> @settings(max_examples=5, deadline=None, database=None)
... @given(networks(), objectives(), st.data())
... def errors_are_probabilities(G, objective, data):
...     design = dd.evaluate(G, objective, data.draw(thresholds(G, objective)))
...     assert 0 <= design.false_alarm <= 1
>>> errors_are_probabilities()
"""

import dataclasses
from collections.abc import Callable, Collection, Iterable
from itertools import product
from operator import itemgetter
from typing import Any

import networkx as nx
import numpy as np

from dagdetect._errors import InputError, suggestion
from dagdetect._inference import Layout
from dagdetect._network import Network, as_network
from dagdetect._objectives import OBJECTIVES, Objective, check_objective
from dagdetect._rules import EarlyLookup, Form, Memoryless, Sequential
from dagdetect._rules.form import as_given
from dagdetect._sensors import FAMILIES, Gaussian, Sensor
from dagdetect._util.values import whole

try:
    from hypothesis import strategies as st
except ImportError as error:
    raise ImportError(
        "dagdetect.strategies needs hypothesis. To add it: pip install hypothesis"
    ) from error

__all__ = ["networks", "objectives", "sensors", "thresholds"]

#: With this many parents at most, the parent tuples of a node can always be listed.
_MOST_PARENTS = 3


def _tenths(simplest: float, low: float, high: float) -> st.SearchStrategy[float]:
    """Round numbers make a counterexample easy to read."""
    steps = st.integers(round(10 * (low - simplest)), round(10 * (high - simplest)))
    return steps.map(lambda step: round(simplest + step / 10, 1))


@st.composite
def _examples(draw: st.DrawFn, family: type[Sensor], hypotheses: int) -> Any:
    return family._example(lambda options: draw(st.sampled_from(options)), hypotheses)


def sensors(
    *, families: str | Iterable[str] | None = None, hypotheses: int = 2
) -> st.SearchStrategy[Sensor]:
    """Draw sensors whose hypotheses all differ. Ratios may be tied, infinite or not monotone.

    Parameters
    ----------
    families : str or list of str, optional
        Lower-case names, such as ``["gaussian", "poisson"]``. By default, all that can have so
        many hypotheses.
    hypotheses : int
        From 2 to 6.

    Examples
    --------
    >>> from hypothesis import find
    >>> find(sensors(families="gaussian"), lambda sensor: True).sigma
    1.0
    """
    if (count := whole("hypotheses", hypotheses, 2)) > 6:
        raise InputError(f"hypotheses is {hypotheses!r}; give a number from 2 to 6.")
    # A counterexample shrinks towards the first family.
    names = dict.fromkeys(["gaussian", *sorted(FAMILIES)])
    known = [name for name in names if FAMILIES[name]._example(itemgetter(0), count)]
    chosen = _chosen("families", families, known)
    return st.one_of([_examples(FAMILIES[name], count) for name in chosen])


# The argument of `networks` hides this name.
_any_sensor = sensors


def networks(
    sensors: st.SearchStrategy[Sensor] | None = None,
    *,
    min_nodes: int = 1,
    max_nodes: int = 4,
    max_levels: int | None = None,
    blind: bool = False,
    lossy: bool = False,
    missing: bool = False,
    dependent: bool = False,
) -> st.SearchStrategy[nx.DiGraph]:
    """Draw graphs, shared ancestors included, whose nodes 0, 1, ... all lead to the last.

    Parameters
    ----------
    sensors : strategy, optional
        Draws each node's sensor, by default from every family. All must have the same number of
        hypotheses.
    min_nodes, max_nodes : int
        The range of sizes. No node has more than three parents.
    max_levels : int, optional
        If given, a node may have its own `levels`, from 2 to this.
    blind : bool
        Whether a node with parents may lack a sensor.
    lossy : bool
        Whether a link may flip or erase messages.
    missing : bool
        Whether a sensor may miss readings.
    dependent : bool
        Whether the graph has a ``correlation`` or ``scenarios``. The default sensors then have two
        hypotheses; given ones with more laws have those as scenarios of two. Only `BayesRisk`,
        `Minimax` and `NeymanPearson` can design such a network.

    Examples
    --------
    >>> from hypothesis import find
    >>> list(find(networks(min_nodes=2), lambda G: True).edges)
    [(0, 1)]
    """
    if sensors is None and dependent:
        settings = {"min_nodes": min_nodes, "max_nodes": max_nodes, "max_levels": max_levels}
        options: dict[str, Any] = {**settings, "blind": blind, "lossy": lossy, "missing": missing}
        kinds = _any_sensor(families="gaussian"), *(_any_sensor(hypotheses=n) for n in (3, 4))
        return st.one_of([networks(kind, dependent=True, **options) for kind in kinds])
    if sensors is None:
        sensors = _any_sensor()
    if not isinstance(sensors, st.SearchStrategy):
        raise InputError(f"sensors is {sensors!r}; give a strategy, such as sensors().")
    least = whole("min_nodes", min_nodes, 1)
    sizes = st.integers(least, whole("max_nodes", max_nodes, least))
    levels: list[int | None] = [None]
    if max_levels is not None:
        levels += range(2, whole("max_levels", max_levels, 2) + 1)
    loss = st.sampled_from([0, 0, 0.1, 0.02, 0.3] if lossy else [0])
    graphs = _graphs(sizes, sensors, st.sampled_from(levels), blind, loss)
    graphs = _with_dependence(graphs) if dependent else graphs
    return _with_missing(graphs) if missing else graphs


@st.composite
def _with_dependence(draw: st.DrawFn, graphs: st.SearchStrategy[nx.DiGraph]) -> nx.DiGraph:
    G = draw(graphs)
    own = [sensor for _, sensor in G.nodes.data("sensor") if sensor is not None]
    if (laws := own[0].hypotheses) > 2:
        of_h0 = draw(st.integers(1, laws - 1))
        rows = (
            draw(st.lists(st.integers(1, 4), min_size=n, max_size=n)) for n in (of_h0, laws - of_h0)
        )
        G.graph["scenarios"] = [[weight / sum(row) for weight in row] for row in rows]
    if sum(isinstance(sensor, Gaussian) for sensor in own) > 1:
        G.graph["correlation"] = draw(st.sampled_from([0.5, 0.2, 0.8]))
    return G


@st.composite
def _with_missing(draw: st.DrawFn, graphs: st.SearchStrategy[nx.DiGraph]) -> nx.DiGraph:
    G = draw(graphs)
    for data in G.nodes.values():
        if data["sensor"] is not None and (chance := draw(st.sampled_from([0, 0.3, 0.05, 0.6]))):
            data["missing"] = chance
    return G


@st.composite
def _graphs(
    draw: st.DrawFn,
    sizes: st.SearchStrategy[int],
    models: st.SearchStrategy[Sensor],
    levels: st.SearchStrategy[int | None],
    blind: bool,
    loss: st.SearchStrategy[float],
) -> nx.DiGraph:
    G = nx.empty_graph(size := draw(sizes), nx.DiGraph)
    # From the centre backwards, so that the next node always has room for a parent.
    for node in reversed(range(size - 1)):
        free = [child for child in range(node + 1, size) if G.in_degree(child) < _MOST_PARENTS]
        for child in draw(st.lists(st.sampled_from(free), min_size=1, max_size=2, unique=True)):
            losses = {name: draw(loss) for name in ("flip", "erase")}
            G.add_edge(node, child, **{name: p for name, p in losses.items() if p})
    for node, data in G.nodes.items():
        fuses = blind and G.in_degree(node) and draw(st.integers(0, 3)) == 3
        data["sensor"] = None if fuses else draw(models)
        if node < size - 1 and (own := draw(levels)):
            data["levels"] = own
    return G


def thresholds(G: nx.DiGraph | Network, objective: Objective) -> st.SearchStrategy[dict[Any, Any]]:
    """Draw thresholds for `evaluate`, with a list for each node and parent tuple.

    Every test is sure to stop, but the limits need not be met. There must be two hypotheses.

    Examples
    --------
    >>> from hypothesis import find
    >>> import dagdetect as dd
    >>> G = nx.DiGraph([("X", "Y")])
    >>> nx.set_node_attributes(G, 1, "sigma")
    >>> find(thresholds(G, dd.BayesRisk()), lambda found: True)
    {'X': [0.0], 'Y': {(0,): [0.0], (1,): [0.0]}}
    """
    network = as_network(G)
    if network.hypotheses != 2:
        raise InputError(
            f"The sensors have {network.hypotheses} hypotheses, and only rules for two have "
            "thresholds. Use optimize for this network."
        )
    layout = Layout.of(network._world, check_objective(objective)._forms(network._world))
    layout.check_size()
    drawn: dict[Any, st.SearchStrategy[Any]] = {}
    for node in network.order:
        form, arrivals = layout.forms[node], layout.arrivals[node]
        tuples = [as_given(form, arrivals, heard) for heard in product(*map(range, arrivals))]
        complete, partial = _rule(form, False), _rule(form, True)
        rules = st.tuples(*(partial if None in heard else complete for heard in tuples))
        drawn[node] = rules.map(_by_tuple(tuples))
    return st.tuples(*drawn.values()).map(lambda rules: dict(zip(drawn, rules, strict=True)))


def _by_tuple(tuples: list[tuple[int | None, ...]]) -> Callable[[tuple[Any, ...]], Any]:
    return lambda rules: rules[0] if tuples == [()] else dict(zip(tuples, rules, strict=True))


def _rule(form: Form, may_go_on: bool) -> st.SearchStrategy[list[float]]:
    low, high = -2.0, 2.0
    if isinstance(form, Memoryless):
        # One sample must be able to stop the test, whichever hypothesis is true.
        ends = np.array([form.statistic._law.quantile(h, [0.05, 0.95]) for h in (0, 1)])
        low, high = np.clip([ends[:, 0].max(), ends[:, 1].min()], [-2, 0], [0, 2]).tolist()
    elif isinstance(form, Sequential):
        # A test takes about (width / spread)^2 samples.
        high = min(high, 3 * form.statistic._law.spread or high)
        low = -high
    count = 2 if form.sequential or may_go_on else form.levels - 1
    count = 1 if isinstance(form, EarlyLookup) and not may_go_on else count
    value = st.integers(int(100 * low), int(100 * high)).map(lambda hundredths: hundredths / 100)
    return st.lists(value, min_size=count, max_size=count).map(sorted)


def objectives(*, kinds: str | Iterable[str] | None = None) -> st.SearchStrategy[Objective]:
    """Draw objectives for two hypotheses, with limits from 0.05 to 0.3.

    Parameters
    ----------
    kinds : str or list of str, optional
        Names as on the command line: ``"bayes"``, ``"neyman-pearson"``, ``"minimax"``,
        ``"bound"``, ``"cost"``, ``"samples"`` and ``"delay"``. By default, all.

    Examples
    --------
    >>> from hypothesis import find
    >>> find(objectives(kinds="bayes"), lambda objective: True)
    BayesRisk(prior=0.5, costs=None)
    """
    limit, prior = st.sampled_from([0.2, 0.1, 0.3, 0.05]), _tenths(0.5, 0.1, 0.9)
    upstream, wrong = st.sampled_from(["once", "sequential"]), st.integers(1, 5)
    costs = st.none() | st.builds(lambda miss, alarm: ((0, miss), (alarm, 0)), wrong, wrong)
    arguments: dict[str, st.SearchStrategy[Any]] = {
        "alpha": limit,
        "beta": limit,
        "prior": prior,
        "costs": costs,
        "upstream": upstream,
        "worst_case": st.booleans(),
    }

    def drawn(kind: type[Objective]) -> st.SearchStrategy[Objective]:
        names = arguments.keys() & {field.name for field in dataclasses.fields(kind)}
        return st.builds(kind, **{name: arguments[name] for name in sorted(names)})

    return st.one_of([drawn(OBJECTIVES[name]) for name in _chosen("kinds", kinds, OBJECTIVES)])


def _chosen(what: str, given: str | Iterable[str] | None, known: Collection[str]) -> list[str]:
    if given is None:
        return list(known)
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    unknown = [name for name in names if name not in list(known)]
    if unknown or not names:
        hint = suggestion(unknown[0], known) if unknown else ""
        raise InputError(f"{what} is {given!r}; choose from {', '.join(known)}.{hint}")
    return names
