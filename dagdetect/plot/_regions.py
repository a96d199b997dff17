"""A node's densities, with the readings on which it sends each message."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dagdetect._design import Rule
from dagdetect._errors import InputError
from dagdetect._result import Design
from dagdetect._rules import Role
from dagdetect._sensors import Region, Sensor
from dagdetect._util.text import printable
from dagdetect._util.types import Node
from dagdetect.plot._canvas import GREY, INK, LITERAL, axes, colour, label, legend
from dagdetect.plot._choice import Case, Given, cases, observer

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_RULES = 9


def regions(
    design: Design, node: Node | None = None, given: Given = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw a node's densities, and under them a strip of regions for each parent tuple.

    For a test with memory, these are the regions of its first sample.

    Parameters
    ----------
    design : Design
        The design.
    node : optional
        A node with a sensor. By default the fusion centre or, if it has none, a node before it.
    given : tuple or mapping, optional
        One parent tuple, as in `Design.rule`. By default up to nine are shown.
    ax : matplotlib.axes.Axes, optional
        Where to draw. It is returned.

    Examples
    --------
    >>> import networkx as nx
    >>> from matplotlib.figure import Figure
    >>> import dagdetect as dd
    >>> G = nx.DiGraph()
    >>> G.add_node("X", sigma=(1, 2))
    >>> ax = dd.plot.regions(dd.optimize(G, dd.BayesRisk()), ax=Figure().subplots())
    >>> ax.get_title()
    'Regions of X'
    """
    node, sensor = observer(design, node)
    if sensor._reading_shape:
        raise InputError(
            f"Node {node!r} takes several readings at once, which one axis cannot show; "
            "draw a node of the network before it was centralized."
        )
    shown, policy = cases(design, node, given, _MOST_RULES), design._scheme.policies[node]
    ax = axes(ax)
    low, high = _limits(sensor, shown)
    curves, quantity, top = _densities(ax, sensor, low, high)
    height = top * min(0.11, 0.9 / len(shown))
    keys: dict[str, Any] = {}
    for place, (heard, rule) in enumerate(shown):
        bottom = -height * (place + 1.3)
        for (name, shade), region in zip(_meanings(policy.role, rule), rule.regions, strict=True):
            if spans := _spans(region, low, high):
                style: dict[str, Any] = {"facecolor": shade, "linewidth": 0}
                keys[name] = ax.broken_barh(
                    spans, (bottom, 0.85 * height), alpha=0.5, label=name, **style
                )
                if len(shown) == 1:
                    ax.broken_barh(spans, (0, 1.3 * top), alpha=0.09, zorder=0, **style)
        middle, beside = bottom + 0.42 * height, ax.get_yaxis_transform()
        ax.text(0.008, middle, heard, transform=beside, va="center", size="x-small", **LITERAL)

    ax.set(xlim=(low, high), ylim=(-height * (len(shown) + 0.5), 1.3 * top))
    ticks = ax.yaxis.get_major_locator().tick_values(0, top)
    ax.set_yticks([tick for tick in ticks if 0 <= tick <= 1.3 * top])
    ax.axhline(0, color=INK, linewidth=0.6)
    title = f"Regions of {printable(node)}" + ", first sample" * (policy.role.test == "memory")
    if given is None and len(shown) < len(policy.theta):
        title += f" ({len(shown)} of its rules)"
    label(ax, title, "reading x", quantity)
    handles = [*curves, *(keys[name] for name in sorted(keys))]
    legend(
        ax,
        handles,
        loc="upper center",
        ncols=min(len(handles), 6),
        columnspacing=1.0,
        handlelength=1.2,
    )
    return ax


def _limits(sensor: Sensor, shown: list[Case]) -> tuple[float, float]:
    """Cover the likely readings, and any threshold that is not far beyond them."""
    low, high = sensor._span()
    reach = (high - low) / 2
    ends = [end for _, rule in shown for region in rule.regions for pair in region for end in pair]
    near = [end for end in ends if low - reach <= end <= high + reach]
    if sensor._discrete_readings:
        return min([low, *near]) - 0.5, max([high, *near]) + 0.5
    margin = reach / 20
    return min([low, *(x - margin for x in near)]), max([high, *(x + margin for x in near)])


def _densities(ax: "Axes", sensor: Sensor, low: float, high: float) -> tuple[list[Any], str, float]:
    """Draw them. Return the artists, the name of the quantity and the height to show."""
    if sensor._discrete_readings:
        x, values = sensor._world._listed()
        inside = (low <= x) & (x <= high)
        x, values, quantity = x[inside], values[:, inside], "probability"
    else:
        edges = np.array(getattr(sensor, "edges", ()))
        x = np.union1d(np.linspace(low, high, 801), np.r_[edges, np.nextafter(edges, np.inf)])
        with np.errstate(all="ignore"):
            values = np.exp(sensor._log_likelihoods(x))
        quantity = "probability of the bin" if hasattr(sensor, "edges") else "density"
    curves: list[Any] = []
    for h, row in enumerate(values):
        style: dict[str, Any] = {"color": colour(h), "label": f"H{h}"}
        if sensor._discrete_readings and len(x) <= 60:
            width = 0.7 * np.diff(x).min(initial=1) / len(values)
            curves.append(ax.bar(x + (h - (len(values) - 1) / 2) * width, row, width, **style))
            if np.all(x == np.round(x)):
                ax.locator_params(axis="x", integer=True)
        else:
            curves += ax.plot(x, row, **style)
    return curves, quantity, float(values[np.isfinite(values)].max())


def _meanings(role: Role, rule: Rule) -> list[tuple[str, str]]:
    """Name and colour each region. With two hypotheses, the outer messages take their colours."""
    shades = [colour(message) for message in range(role.levels)]
    if rule.thresholds is not None:
        between = [GREY] if role.levels == 3 else shades[2:]
        shades = [colour(0), *between, colour(1)]
    if role.test == "once":
        return [(f"send {message}", shade) for message, shade in enumerate(shades)]
    down, _, up = rule.messages
    return [(f"stop with {down}", shades[down]), ("go on", GREY), (f"stop with {up}", shades[up])]


def _spans(region: Region, low: float, high: float) -> list[tuple[float, float]]:
    """Return the start and the width of each visible piece."""
    reach = 0.5 * region._discrete
    pieces = [(max(start - reach, low), min(end + reach, high)) for start, end in region]
    return [(start, end - start) for start, end in pieces if start < end]
