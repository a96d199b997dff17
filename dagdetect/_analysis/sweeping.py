"""The optimum at each point of a grid of parameters."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from functools import partial
from itertools import product, tee
from typing import Any

import networkx as nx
import numpy as np

from dagdetect._errors import DagDetectError, InputError
from dagdetect._network import Network, as_network
from dagdetect._objectives import Objective, check_objective
from dagdetect._result import optimize
from dagdetect._util.parallel import run_all
from dagdetect._util.progress import progress_bar
from dagdetect._util.public import public
from dagdetect._util.values import whole

_FIGURES = ("value", "false_alarm", "miss", "error_bound", "converged")
_COLUMNS = (*_FIGURES, "error")

Build = Callable[..., tuple[nx.DiGraph | Network, Objective]]
#: A problem, or why it could not be built.
_Task = tuple[Network, Objective] | str


@public
def sweep(
    build: Build,
    grid: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    *,
    executor: Executor | None = None,
    progress: bool = False,
    starts: int | None = None,
    seed: int = 0,
) -> list[dict[str, Any]]:
    """Optimise a design at each point of a grid.

    Parameters
    ----------
    build : callable
        ``build(**point)`` returns a graph and an objective. It runs in this process, so it may be
        a lambda even with a process pool.
    grid : mapping or list of mappings
        The values of each parameter, of which every combination is taken with the last changing
        fastest; or the points themselves.
    executor : concurrent.futures.Executor, optional
        Optimises points in parallel, with the same results. A Dask client will also do.
    progress : bool
        Whether to show progress on standard error.
    starts, seed : int
        As for `optimize`, at every point.

    Returns
    -------
    list of dict
        A row for each point, ready for ``pandas.DataFrame``: its parameters, then ``value``,
        ``false_alarm``, ``miss``, ``error_bound``, ``converged`` and ``error``. Where a point
        fails, ``error`` is the message and the other results are None; elsewhere it is None.

    Examples
    --------
    >>> import dagdetect as dd
    >>> def build(sigma):
    ...     G = nx.DiGraph()
    ...     G.add_node("Y", sigma=sigma)
    ...     return G, dd.StoppingBound(alpha=0.2, beta=0.2)
    >>> [round(row["value"], 4) for row in dd.sweep(build, {"sigma": [1, 2, 3]})]
    [0.7181, 2.118, 2.9115]
    """
    if not callable(build):
        raise InputError(
            f"build is {build!r}; give a function that returns a graph and an objective."
        )
    starts = None if starts is None else whole("starts", starts, 1)
    solve = partial(_solve, starts, whole("seed", seed, 0))
    points, total = _points(grid)
    labels, points = tee(points)
    results = run_all(solve, (_task(build, point) for point in points), executor)
    rows: list[dict[str, Any]] = []
    with progress_bar(progress) as report:
        report("Sweeping", 0, total)
        for point, result in zip(labels, results, strict=True):
            rows.append({**point, **result})
            report("Sweeping", len(rows), total)
    return rows


def _points(grid: Any) -> tuple[Iterator[Mapping[str, Any]], int]:
    """Check the whole grid before any work, and count its points."""
    if isinstance(grid, Mapping) and grid:
        _check_names(grid)
        axes = [_values(name, values) for name, values in grid.items()]
        points = (dict(zip(grid, values, strict=True)) for values in product(*axes))
        return points, math.prod(map(len, axes))
    listed = list(grid) if np.iterable(grid) else []
    if not listed or not all(isinstance(point, Mapping) for point in listed):
        raise InputError(
            f"grid is {grid!r}; give values for each parameter, such as {{'sigma': [1, 2]}}, or a "
            "list of points, such as [{'sigma': 1}, {'sigma': 2}]."
        )
    for point in listed:
        _check_names(point)
    return iter(listed), len(listed)


def _values(name: str, values: Any) -> list[Any]:
    several = np.iterable(values) and not isinstance(values, str | bytes | Mapping)
    listed = (
        (values.tolist() if isinstance(values, np.ndarray) else list(values)) if several else []
    )
    if not listed:
        raise InputError(
            f"The grid has {values!r} for {name!r}; give a list of one or more values."
        )
    return listed


def _check_names(names: Iterable[Any]) -> None:
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"The grid has the parameter {name!r}; name it with a string.")
        if name in _COLUMNS:
            raise InputError(
                f"The parameter {name!r} has the name of a result column ({', '.join(_COLUMNS)}). "
                "Rename it in the grid and in build."
            )


def _task(build: Build, point: Mapping[str, Any]) -> _Task:
    try:
        built = build(**point)
        if not isinstance(built, tuple | list) or len(built) != 2:
            raise InputError(f"build returned {built!r}; return a graph and an objective.")
        # A network is a snapshot, so `build` may change and return the same graph each time.
        return as_network(built[0]), check_objective(built[1])
    except Exception as error:
        return _message(error)


def _solve(starts: int | None, seed: int, task: _Task) -> dict[str, Any]:
    failed = dict.fromkeys(_FIGURES)
    if isinstance(task, str):
        return failed | {"error": task}
    try:
        design = optimize(*task, starts=starts, seed=seed)
    except Exception as error:
        return failed | {"error": _message(error)}
    return {name: getattr(design, name) for name in _FIGURES} | {"error": None}


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, DagDetectError) else f"{type(error).__name__}: {error}"
