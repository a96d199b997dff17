"""The three ways to get a design."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import networkx as nx

from dagdetect._design import assess, read_thresholds
from dagdetect._io.design_json import read_design
from dagdetect._network import Network, as_network
from dagdetect._objectives import Objective, check_objective
from dagdetect._result.design import Design
from dagdetect._search import Solution, explaining_horizons, solve
from dagdetect._util.progress import progress_bar
from dagdetect._util.public import public
from dagdetect._util.values import whole


@public
def optimize(
    G: nx.DiGraph | Network,
    objective: Objective,
    *,
    starts: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool = False,
) -> Design:
    """Optimise all the thresholds of a network jointly.

    Parameters
    ----------
    G : networkx.DiGraph
        The network. It is not modified.
    objective : Objective
        What to minimise, such as ``BayesRisk()`` or ``ExpectedSamples(0.01, 0.01)``.
    starts : int, optional
        How many starts to descend from. The default suits the size of the network. The problem is
        not convex, so more starts can find a better optimum; 1 is fastest.
    seed : int
        The same seed gives the same design, with or without an executor.
    executor : concurrent.futures.Executor, optional
        Runs batches of starts in parallel. A Dask client will also do.
    progress : bool
        Whether to show progress on standard error.

    Raises
    ------
    InputError
        If the graph or an argument cannot be used.
    InfeasibleError
        If no design meets the limits. The message says what can be reached.
    TooLargeError
        If the network is too wide for the memory limit.

    Examples
    --------
    >>> import dagdetect as dd
    >>> G = nx.DiGraph([("X", "Y")])
    >>> nx.set_node_attributes(G, 1, "sigma")
    >>> round(dd.optimize(G, dd.BayesRisk()).value, 6)
    0.25758
    """
    network, objective = as_network(G), check_objective(objective)
    starts = None if starts is None else whole("starts", starts, 1)
    with progress_bar(progress) as report, explaining_horizons(network, objective):
        solution = solve(network, objective, starts, whole("seed", seed, 0), executor, report)
    return Design(objective, solution)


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
        At a `horizon` an open pair closes at its middle. A `Rule` may stand in for a list.

    Examples
    --------
    >>> import dagdetect as dd
    >>> G = nx.DiGraph()
    >>> G.add_node("X", sigma=1)
    >>> wald = dd.evaluate(G, dd.ExpectedSamples(0.05, 0.05), {"X": [-2.944439, 2.944439]})
    >>> round(wald.false_alarm, 4), round(wald.value, 3)
    (0.0286, 6.92)
    """
    scheme = read_thresholds(as_network(G), check_objective(objective), thresholds)
    return Design(objective, Solution(scheme, assess(scheme, objective), None))


@public
def load(path: str | os.PathLike[str]) -> Design:
    """Open a design that `Design.save` wrote.

    The figures are those in the file. If it was edited since, there is a warning, and `verify`
    tells whether they still hold.
    """
    return Design(*read_design(path))
