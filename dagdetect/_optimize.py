"""The best rules for a network. The search itself is in _search/multistart.py."""

import warnings
from concurrent.futures import Executor

import networkx as nx

from dagdetect._design import Design
from dagdetect._errors import DagDetectWarning
from dagdetect._network import Network, as_network
from dagdetect._objectives import Objective, check_objective
from dagdetect._search import explaining_horizons, search
from dagdetect._util.limits import checked_starts
from dagdetect._util.progress import progress_bar
from dagdetect._util.public import public
from dagdetect._util.types import DaskClient
from dagdetect._util.values import whole


@public
def optimize(
    G: nx.DiGraph | Network,
    objective: Objective,
    *,
    starts: int | None = None,
    seed: int = 0,
    executor: Executor | DaskClient | None = None,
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
        Whether to show progress, and the time that is left, on standard error.

    Raises
    ------
    InputError
        If the graph or an argument cannot be used.
    InfeasibleError
        If no design was found within the limits. The message says what can be reached, and
        whether it is proved that none exists.
    TooLargeError
        If the search would pass the limit on memory or a limit on work.

    Examples
    --------
    >>> import dagdetect as dd
    >>> G = nx.DiGraph([("X", "Y")])
    >>> nx.set_node_attributes(G, 1, "sigma")
    >>> round(dd.optimize(G, dd.BayesRisk()).value, 6)
    0.25758
    """
    network, objective = as_network(G), check_objective(objective)
    if ignored := objective._ignored_wait(network._world):
        warnings.warn(ignored, DagDetectWarning, stacklevel=2)
    starts = checked_starts(starts)
    with progress_bar(progress) as report, explaining_horizons(network._world, objective):
        solution = search(
            network._world, objective, starts, whole("seed", seed, 0), executor, report
        )
    return Design(network, objective, solution)
