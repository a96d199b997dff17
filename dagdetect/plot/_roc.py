"""The network's ROC, between those of the best single sensor and of centralized detection."""

import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np

from dagdetect._design import Design
from dagdetect._errors import DagDetectError, DagDetectWarning, InputError
from dagdetect._network import Network, as_network
from dagdetect._objectives.base import least_miss
from dagdetect._objectives.neyman_pearson import NeymanPearson
from dagdetect._optimize import optimize
from dagdetect._util.limits import POINTS
from dagdetect._util.parallel import run_all
from dagdetect._util.progress import progress_bar
from dagdetect._util.text import printable
from dagdetect._util.types import Array, DaskClient
from dagdetect._util.values import numbers
from dagdetect.plot._canvas import GREY, INK, axes, colour, label, legend, require_matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def roc(
    G: nx.DiGraph | Network | Design,
    alphas: Sequence[float] | Array | None = None,
    *,
    starts: int | None = None,
    seed: int = 0,
    executor: Executor | DaskClient | None = None,
    progress: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw detection against false alarm, when each sensor takes one sample.

    Each marker is a `NeymanPearson` design of its own. The curves for the best single sensor at
    each level and for one node that sees everything may randomise between tied readings.

    Parameters
    ----------
    G : networkx.DiGraph or Design
        A network with two hypotheses. A design without sequential tests is marked on the curve.
    alphas : sequence of float, optional
        The false alarm limits to design for. By default ten, from 0.001 or less up to 0.8.
    starts, seed, executor, progress
        As in `optimize`. The executor takes one design at a time.
    ax : matplotlib.axes.Axes, optional
        Where to draw. It is returned.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import dagdetect as dd
    >>> G = nx.DiGraph([("X", "Y")])
    >>> nx.set_node_attributes(G, {"X": 2, "Y": 1}, "sigma")
    >>> ax = dd.plot.roc(G, [0.01, 0.1], starts=1, ax=Figure().subplots())
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['centralized', 'network', 'best single sensor (Y)']
    """
    require_matplotlib()
    network = G.network if isinstance(G, Design) else as_network(G)
    if network.hypotheses != 2:
        raise InputError(
            f"A ROC needs two hypotheses, but the sensors have {network.hypotheses}. "
            "Draw the network or a node's regions instead."
        )
    own = G if isinstance(G, Design) and not G._rule_set.layout.delayed and G.false_alarm else None
    least = min(1e-3, own.false_alarm / 2) if own else 1e-3
    levels = np.geomspace(least, 0.8, 10) if alphas is None else np.sort(numbers("alphas", alphas))
    POINTS.check(len(levels), f"alphas has {len(levels):,} values", "Give fewer")
    worst_case = isinstance(G, Design) and getattr(G.objective, "worst_case", False)
    objectives = [NeymanPearson(alpha, worst_case) for alpha in levels.tolist()]
    points = []
    with progress_bar(progress) as report:
        report("Designing for each level", 0, len(levels))
        for point in run_all(partial(_point, network, starts, seed), objectives, executor):
            points.append(point)
            report("Designing for each level", len(points), len(levels))

    ax = axes(ax)
    left = 0.7 * min(levels[0], _false_alarm(own) if own else 1)
    grid = np.geomspace(left, 1 - 1e-9, 200)
    try:
        together = 1 - least_miss(network._world.sufficient()._law, grid)
        ax.plot(grid, together, color=colour(2), linestyle="--", label="centralized")
    except DagDetectError as error:
        reason = (
            "It is not known for these dependent sensors." if network._world.dependent else error
        )
        warnings.warn(
            f"The centralized curve is left out. {reason}", DagDetectWarning, stacklevel=2
        )
    # Discrete sensors can fall short of a level, down to no false alarms, which has no logarithm.
    reached = np.array(sorted(point for point in points if point[0] > 0)).reshape(-1, 2)
    ax.plot(*reached.T, color=colour(0), marker="o", markersize=4, label="network")
    if flawless := [detection for false_alarm, detection in points if not false_alarm]:
        words = "network, with no false alarms"
        ax.plot(left, max(flawless), "<", color=colour(0), clip_on=False, label=words)
    if not worst_case:
        _best_single(ax, network, grid)
    ax.plot(grid, grid, color=GREY, linewidth=0.6, linestyle=":")
    if own:
        ax.plot(_false_alarm(own), 1 - own.miss, "*", color=INK, markersize=11, label="this design")
    ax.set(xscale="log", xlim=(left, 1), ylim=(0, 1.02))
    ax.grid(alpha=0.25)
    across = "false alarm probability" + (" in the worst scenario" if worst_case else "")
    label(ax, "ROC with one sample per sensor", across, "detection probability")
    legend(ax)
    return ax


def _point(
    network: Network, starts: int | None, seed: int, objective: NeymanPearson
) -> tuple[float, float]:
    design = optimize(network, objective, starts=starts, seed=seed)
    return _false_alarm(design), 1 - design.miss


def _false_alarm(design: Design) -> float:
    """Return the false alarm probability that the design's limit is on."""
    by_scenario = design.confusion_by_scenario
    if by_scenario is None or not getattr(design.objective, "worst_case", False):
        return design.false_alarm
    return float(by_scenario[design._world.owners == 0, 1].max())


def _best_single(ax: "Axes", network: Network, grid: Array) -> None:
    owners = {network._world.with_gaps(node): node for node in reversed([*network._world.sensors])}
    curves = np.array([1 - least_miss(sensor._law, grid) for sensor in owners])
    best, leader = curves.max(axis=0), int(curves.sum(axis=1).argmax())
    name = printable(network._topology.name(list(owners.values())[leader]), 24)
    which = name if np.allclose(curves[leader], best) else "at each level"
    ax.plot(grid, best, color=colour(1), linestyle="-.", label=f"best single sensor ({which})")
