"""The optimum, or the figures of fixed rules, at each point of a grid of parameters."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from itertools import islice, product
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from dagdetect._design import Design
from dagdetect._design.under import other_network
from dagdetect._errors import DagDetectError, DagDetectWarning, InputError, SweepInterrupted
from dagdetect._network import Network, as_network
from dagdetect._objectives import Objective, check_objective
from dagdetect._optimize import optimize
from dagdetect._util.limits import POINTS, checked_starts
from dagdetect._util.memory import count
from dagdetect._util.parallel import run_all
from dagdetect._util.progress import progress_bar
from dagdetect._util.public import public
from dagdetect._util.types import DaskClient
from dagdetect._util.values import whole

_FIGURES = ("value", "false_alarm", "miss", "error_bound", "converged")
_FEWER_POINTS = "Take fewer values, or sweep one parameter at a time"

Build = Callable[..., tuple[nx.DiGraph | Network, Objective | Design]]
#: What `build` returned, or why it failed.
_Task = tuple[Network, Objective | Design] | str


class _Result(NamedTuple):
    figures: dict[str, Any]
    error: str | None = None
    #: Warnings travel as text, since one that is raised in another process would stay there.
    warnings: tuple[str, ...] = ()


@public
def sweep(
    build: Build,
    grid: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    *,
    executor: Executor | DaskClient | None = None,
    progress: bool = False,
    starts: int | None = None,
    seed: int = 0,
) -> list[dict[str, Any]]:
    """Optimise a design, or evaluate the rules of a given one, at each point of a grid.

    Parameters
    ----------
    build : callable
        ``build(**point)`` returns ``(G, objective)`` to optimise, or ``(G, design)`` to keep the
        design's rules and compute ``design.under(G)``. It runs in this process, so it may be a
        lambda even with a process pool.
    grid : mapping or list of mappings
        The values of each parameter, of which every combination is taken with the last changing
        fastest; or the points themselves.
    executor : concurrent.futures.Executor, optional
        Computes points in parallel, with the same results. A Dask client will also do.
    progress : bool
        Whether to show progress on standard error.
    starts, seed : int
        As for `optimize`, at every point that is optimised.

    Returns
    -------
    list of dict
        A row for each point, ready for ``pandas.DataFrame``: its parameters, then ``value``,
        ``false_alarm``, ``miss``, ``error_bound``, ``converged`` and ``error``. Where a point
        fails, ``error`` is the message and the other results are None; elsewhere it is None.
        For ``(G, design)`` there are more columns before ``error``: ``samples_h0``, ``samples_h1``
        and so on, the mean samples of all nodes together under each hypothesis, and likewise
        ``delay_h0`` and ``delay_h1``.

    Raises
    ------
    SweepInterrupted
        On Ctrl-C. It is a `KeyboardInterrupt`, and its ``rows`` are those of the finished points.
    TooLargeError
        If the grid passes the limit on points.

    Examples
    --------
    >>> import dagdetect as dd
    >>> def build(sigma):
    ...     G = nx.DiGraph()
    ...     G.add_node("Y", sigma=sigma)
    ...     return G, dd.StoppingBound(alpha=0.2, beta=0.2)
    >>> [round(row["value"], 4) for row in dd.sweep(build, {"sigma": [1, 2, 3]})]
    [0.7181, 2.118, 2.9115]
    >>> design = dd.optimize(*build(2))
    >>> rows = dd.sweep(lambda sigma: (build(sigma)[0], design), {"sigma": [1, 2, 3]})
    >>> [round(row["samples_h0"], 2) for row in rows]
    [3.41, 1.77, 1.43]
    """
    if not callable(build):
        raise InputError(
            f"build is {build!r}; give a function that returns a graph and an objective."
        )
    solve = partial(_solve, checked_starts(starts), whole("seed", seed, 0))
    points, total = _points(grid)
    begun: list[Mapping[str, Any]] = []
    done: dict[int, _Result] = {}

    def tasks() -> Iterator[_Task]:
        for point in points:
            begun.append(point)
            yield _task(build, point)

    try:
        with (
            progress_bar(progress) as report,
            closing(run_all(solve, tasks(), executor, unclaimed=done)) as results,
        ):
            report("Sweeping", 0, total)
            for number, result in enumerate(results):
                _check_names(begun[number], result.figures)
                done[number] = result
                report("Sweeping", len(done), total)
    except KeyboardInterrupt:
        raise SweepInterrupted(_rows(begun, done), total) from None
    return _rows(begun, done)


def _rows(points: list[Mapping[str, Any]], results: dict[int, _Result]) -> list[dict[str, Any]]:
    """Return a row for each point that has a result, and pass their warnings on."""
    done = [(points[number], results[number]) for number in sorted(results)]
    for text in dict.fromkeys(text for _, result in done for text in result.warnings):
        warnings.warn(text, DagDetectWarning, stacklevel=3)
    # A point that failed gets the columns of the others.
    blank = dict.fromkeys([*_FIGURES, *(name for _, result in done for name in result.figures)])
    return [{**point, **blank, **result.figures, "error": result.error} for point, result in done]


def _points(grid: Any) -> tuple[Iterator[Mapping[str, Any]], int]:
    """Check the whole grid before any work, and count its points."""
    if isinstance(grid, Mapping) and grid:
        _check_names(grid)
        axes = [_values(name, values) for name, values in grid.items()]
        total = math.prod(map(len, axes))
        POINTS.check(total, f"The grid has {count(total)} points", _FEWER_POINTS)
        return (dict(zip(grid, values, strict=True)) for values in product(*axes)), total
    listed = _listed(grid, "The grid") if np.iterable(grid) else []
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
    if not several or not (listed := _listed(values, f"The grid's axis {name!r}")):
        raise InputError(
            f"The grid has {values!r} for {name!r}; give a list of one or more values."
        )
    return listed


def _listed(values: Any, owner: str) -> list[Any]:
    """List no more than it takes to refuse a huge range, or a generator without an end."""
    enough = POINTS.most + 1
    if isinstance(values, np.ndarray):
        values = values[:enough].tolist()
    listed = list(islice(values, enough))
    POINTS.check(len(listed), f"{owner} has too many points", _FEWER_POINTS)
    return listed


def _check_names(names: Iterable[Any], figures: Iterable[str] = _FIGURES) -> None:
    columns = [*figures, "error"]
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"The grid has the parameter {name!r}; name it with a string.")
        if name in columns:
            raise InputError(
                f"The parameter {name!r} has the name of a result column ({', '.join(columns)}). "
                "Rename it in the grid and in build."
            )


def _task(build: Build, point: Mapping[str, Any]) -> _Task:
    try:
        built = build(**point)
        if not isinstance(built, tuple | list) or len(built) != 2:
            raise InputError(
                f"build returned {built!r}; return a graph and an objective, or a graph and a "
                "design whose rules are to be kept."
            )
        G, wanted = built
        # A network is a snapshot, so `build` may change and return the same graph each time.
        if isinstance(wanted, Design):
            return other_network(wanted.network, wanted._rule_set, G), wanted
        return as_network(G), check_objective(wanted)
    except Exception as error:
        return _message(error)


def _solve(starts: int | None, seed: int, task: _Task) -> _Result:
    if isinstance(task, str):
        return _Result({}, task)
    network, wanted = task
    try:
        if isinstance(wanted, Design):
            return _with_fixed_rules(wanted, network)
        return _Result(_figures(optimize(network, wanted, starts=starts, seed=seed)))
    except Exception as error:
        return _Result({}, _message(error))


def _with_fixed_rules(design: Design, network: Network) -> _Result:
    design, cautions = design._in_network(network)
    figures, samples = _figures(design), np.sum(list(design.expected_samples.values()), axis=0)
    for name, means in (("samples", samples), ("delay", design.expected_delay)):
        figures |= {f"{name}_h{h}": float(mean) for h, mean in enumerate(means)}
    if design._delay.margin is not None:
        cautions += (
            "Some delays are simulated, because their exact tables do not fit in memory. "
            "Print design.under(G) for their margins.",
        )
    return _Result(figures, warnings=cautions)


def _figures(design: Design) -> dict[str, Any]:
    return {name: getattr(design, name) for name in _FIGURES}


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, DagDetectError) else f"{type(error).__name__}: {error}"
