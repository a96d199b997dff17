"""The best rules for a network. The search itself is in _search/multistart.py."""

import warnings
from concurrent.futures import Executor

import networkx as nx

from dagdetect._design import Design
from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._network import Network, as_network
from dagdetect._objectives import Objective, check_objective
from dagdetect._search import deadline, explaining_horizons, search
from dagdetect._util.limits import checked_starts
from dagdetect._util.progress import progress_bar
from dagdetect._util.public import public
from dagdetect._util.types import DaskClient
from dagdetect._util.values import number, whole


@public
def optimize(
    G: nx.DiGraph | Network,
    objective: Objective,
    *,
    starts: int | None = None,
    seed: int = 0,
    executor: Executor | DaskClient | None = None,
    progress: bool = False,
    time_limit: float | None = None,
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
    time_limit : float, optional
        After about this many seconds, return the best design so far that keeps the limits. Its
        figures hold, but it is not `converged`, and may differ from run to run.

    Raises
    ------
    InputError
        If the graph or an argument cannot be used.
    InfeasibleError
        If no design was found within the limits, or none within `time_limit`. The message says
        what can be reached, and whether it is proved that none exists.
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
    if time_limit is not None and (time_limit := number("time_limit", time_limit)) <= 0:
        raise InputError(f"time_limit is {time_limit:g}; give a number of seconds above 0.")
    with (
        deadline.keeping(deadline.after(time_limit)),
        progress_bar(progress) as report,
        explaining_horizons(network._world, objective),
    ):
        solution = search(
            network._world, objective, starts, whole("seed", seed, 0), executor, report
        )
    return Design(network, objective, solution)
