"""A node's densities, with the readings on which it sends each message."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dagdetect._design import Design
from dagdetect._design.summary import missing_in_words
from dagdetect._errors import InputError
from dagdetect._laws import Region
from dagdetect._rules import UNDECIDED
from dagdetect._sensors import Histogram, Sensor
from dagdetect._util.text import printable
from dagdetect._util.types import Node
from dagdetect.plot._canvas import GREY, INK, LITERAL, MOST_BARS, axes, colour, label, legend
from dagdetect.plot._selection import Given, cases, node_with_sensor

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_RULES = 9
#: The axis is this many times as high as the densities.
_HEADROOM = 1.05


def regions(
    design: Design, node: Node | None = None, given: Given = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw a node's densities, and under them a strip of regions for each parent tuple.

    For a sequential test, these are the regions of its first sample. A trained design has no
    densities, and shows the strips alone. With ``scenarios``, a density is their mixture.

    Parameters
    ----------
    design : Design
        The design.
    node : optional
        A node with a sensor. By default one that the rules use, nearest to the centre.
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
    node = node_with_sensor(design, node)
    sensor, rule = design._world.marginal(node), design._rule_set.rules[node]
    assert sensor is not None
    if sensor._reading_shape:
        raise InputError(
            f"Node {node!r} takes several readings at once, which one axis cannot show; "
            "draw a node of the network before it was centralized."
        )
    shown, form, ax = cases(design, node, given, _MOST_RULES), rule.form, axes(ax)
    low, high = _limits(sensor, [region for _, row in shown for region in form.regions(rule[row])])
    shades = _shades(form.levels, sensor.hypotheses)
    curves, quantity, top = _densities(ax, sensor, low, high)
    height = top * min(0.11, 0.9 / len(shown))
    keys: dict[str, Any] = {}
    for place, (heard, row) in enumerate(shown):
        bottom = -height * (place + 1.3)
        for message, region in zip(form.outcomes(rule[row]), form.regions(rule[row]), strict=True):
            if spans := _spans(region, low, high):
                name, strip = form.name_of(message), (bottom, 0.85 * height)
                style: dict[str, Any] = {"facecolor": shades[message], "linewidth": 0}
                keys[name] = ax.broken_barh(spans, strip, alpha=0.5, label=name, **style)
                if len(shown) == 1:
                    ax.broken_barh(spans, (0, _HEADROOM * top), alpha=0.09, zorder=0, **style)
        middle, beside = bottom + 0.42 * height, ax.get_yaxis_transform()
        words = (heard + missing_in_words(form, design._rule_set.if_missing(node, row))).lstrip(
            "; "
        )
        ax.text(0.008, middle, words, transform=beside, va="center", size="x-small", **LITERAL)

    ax.set(xlim=(low, high), ylim=(-height * (len(shown) + 0.5), _HEADROOM * top))
    ticks = ax.yaxis.get_major_locator().tick_values(0, top)
    ax.set_yticks([tick for tick in ticks if curves and 0 <= tick <= _HEADROOM * top])
    ax.axhline(0, color=INK, linewidth=0.6)
    title = f"Regions of {printable(design._topology.name(node))}"
    if form.sequential:
        title += ", first sample"
    if given is None and len(shown) < len(rule):
        title += f" ({len(shown)} of its rules)"
    label(ax, title, "reading x", quantity)
    handles = [*curves, *(keys[name] for name in sorted(keys))]
    legend(ax, handles)
    return ax


def _limits(sensor: Sensor, shown: list[Region]) -> tuple[float, float]:
    """Cover the likely readings, and any threshold that is not far beyond them."""
    ends = [end for region in shown for pair in region for end in pair]
    low, high = sensor._span() if sensor._modelled else _around(sensor, ends)
    reach = (high - low) / 2
    near = [end for end in ends if low - reach <= end <= high + reach]
    if sensor._discrete_readings:
        return min([low, *near]) - 0.5, max([high, *near]) + 0.5
    margin = reach / 20
    return min([low, *(x - margin for x in near)]), max([high, *(x + margin for x in near)])


def _around(sensor: Sensor, ends: list[float]) -> tuple[float, float]:
    """Return a range for a trained rule, of whose readings only the cuts are known."""
    if sensor._categories:
        return 0, len(sensor._categories) - 1
    cuts = [end for end in ends if np.isfinite(end)] or [0.0]
    margin = np.ptp(cuts) / 2 or abs(cuts[0]) / 2 or 1
    return min(cuts) - margin, max(cuts) + margin


def _densities(ax: "Axes", sensor: Sensor, low: float, high: float) -> tuple[list[Any], str, float]:
    """Draw them. Return the artists, the name of the quantity and the height to show."""
    if sensor._categories:
        ax.set_xticks(range(len(sensor._categories)), map(printable, sensor._categories), **LITERAL)
    if not sensor._modelled:
        return [], "no model of the readings", 1.0
    if sensor._discrete_readings:
        x, values = sensor._world._listed()
        inside = (low <= x) & (x <= high)
        x, values, quantity = x[inside], values[:, inside], "probability"
    else:
        x, quantity = np.linspace(low, high, 801), "density"
        if isinstance(sensor, Histogram):
            x = np.union1d(x, [sensor.edges, np.nextafter(sensor.edges, np.inf)])
            quantity = "probability of the bin"
        with np.errstate(all="ignore"):
            values = np.exp(sensor._log_likelihoods(x))
    curves: list[Any] = []
    for h, row in enumerate(values):
        style: dict[str, Any] = {"color": colour(h), "label": f"H{h}"}
        if sensor._discrete_readings and len(x) <= MOST_BARS:
            width = 0.7 * np.diff(x).min(initial=1) / len(values)
            curves.append(ax.bar(x + (h - (len(values) - 1) / 2) * width, row, width, **style))
            if np.all(x == np.round(x)) and not sensor._categories:
                ax.locator_params(axis="x", integer=True)
        else:
            curves += ax.plot(x, row, **style)
    return curves, quantity, float(values[np.isfinite(values)].max())


def _shades(levels: int, hypotheses: int) -> dict[int, str]:
    """Colour each message. With two hypotheses, the outer messages take their colours."""
    shades = [colour(message) for message in range(levels)]
    if hypotheses == 2:
        between = [GREY] if levels == 3 else shades[2:]
        shades = [colour(0), *between, colour(1)]
    return dict(enumerate(shades)) | {UNDECIDED: GREY}


def _spans(region: Region, low: float, high: float) -> list[tuple[float, float]]:
    """Return the start and the width of each visible piece."""
    reach = 0.5 if region._discrete else 0
    pieces = [(max(start - reach, low), min(end + reach, high)) for start, end in region]
    return [(start, end - start) for start, end in pieces if start < end]
