"""A large network as dots, coloured by their thresholds."""

import math
from collections.abc import Hashable
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from dagdetect._design import Design
from dagdetect._rules import Threshold
from dagdetect._rules.stopping import Stopping
from dagdetect._util.text import printable
from dagdetect._util.types import Array, Node
from dagdetect.plot._canvas import GREY, INK, LITERAL
from dagdetect.plot._layers import Layers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The share of the width that the dots take, beside the colour bar.
_SHARE = 0.86
_FONT = 7.0
#: The track of a deeper network is folded into bands. More links are drawn thinner.
_MOST_IN_BAND, _MANY_LINKS = 16, 60
#: A place, or a width and a height, for each node and bend.
_Pairs = dict[Hashable, Array]


def draw(ax: "Axes", design: Design, layers: Layers, room: Array) -> None:
    from matplotlib.collections import LineCollection

    network, room = design.network, room * [_SHARE, 1]
    winding = len(layers.members) > max(map(len, layers.members))
    places, cells = _places(layers, room, winding)
    routes = [_line(route, places, cells, winding) for route in layers.routes.values()]
    dashes: Any = ["-" if design._world.links[link].clean else "--" for link in layers.routes]
    weight = 0.8 if len(routes) < _MANY_LINKS else 0.5
    ax.add_collection(
        LineCollection(routes, colors=GREY, linewidths=weight, linestyles=dashes or "-")
    )

    nodes = list(network.order)
    widths = np.array([np.clip(0.6 * cells[node].min(), 2.5, 13) for node in nodes])
    x, y = np.array([places[node] for node in nodes]).T
    values = np.array([_typical_threshold(design, node) for node in nodes])
    known = np.isfinite(values)
    style: dict[str, Any] = {"edgecolors": INK, "zorder": 3}
    rims = np.minimum(widths / 16, 0.6)
    blank = ~known
    ax.scatter(
        x[blank], y[blank], widths[blank] ** 2, c="white", marker="s", lw=rims[blank], **style
    )
    if known.any():
        # A floor on the range keeps rounding noise from looking like a pattern.
        reach = max(np.abs(values[known]).max(), 0.05)
        style |= {"cmap": "coolwarm", "vmin": -reach, "vmax": reach, "linewidths": rims[known]}
        dots = ax.scatter(x[known], y[known], widths[known] ** 2, c=values[known], **style)
        bar = ax.figure.colorbar(dots, cax=ax.inset_axes((_SHARE + 0.02, 0.15, 0.018, 0.7)))
        bar.set_label("median threshold (log-likelihood ratio)", size="small")
        bar.ax.tick_params(labelsize="small")

    for node, width in zip(nodes, widths, strict=True):
        name, centre = printable(network._topology.name(node), 20), node == network.fusion
        needed = np.array([0.62 * _FONT * len(name), width + 1.3 * _FONT])
        if centre or (needed <= cells[node]).all():
            font: Any = {"size": _FONT + 1, "weight": "bold"} if centre else {"size": _FONT}
            x0, y0 = places[node]
            ax.text(x0, y0 + width / 2 + 2, name, ha="center", va="top", **font, **LITERAL)
    caption = "Messages flow towards the fusion centre, in bold."
    ax.text(room[0] / 2, room[1], caption, ha="center", va="top", size=_FONT + 1, color=GREY)
    ax.set(xlim=(0, room[0] / _SHARE), ylim=(room[1], 0))


def _line(route: list[Hashable], places: _Pairs, cells: _Pairs, winding: bool) -> Array:
    """Join the places. Where the track turns, a link swings out to clear its own column."""
    points = [places[route[0]]]
    for here, there in pairwise(route):
        (x, y), (x1, y1), width = places[here], places[there], cells[here][0]
        if winding and x == x1:
            turn = np.linspace(0, np.pi, 24)
            outward = 0.49 * width * (1 if x > width else -1)
            points += list(np.c_[x + outward * np.sin(turn), y + (y1 - y) * (1 - np.cos(turn)) / 2])
        points.append(places[there])
    return np.array(points)


def _places(layers: Layers, room: Array, winding: bool) -> tuple[_Pairs, _Pairs]:
    """Return each member's place and the space that it has.

    Layers are rows or, for a deep and narrow network, columns on a track that winds to and fro.
    """
    depth, breadth = len(layers.members), max(map(len, layers.members))
    places, cells = {}, {}
    if not winding:
        for row, layer in enumerate(layers.members):
            cell = room / [len(layer), depth]
            for k, member in enumerate(layer):
                places[member], cells[member] = cell * [k + 0.5, row + 0.5], cell
        return places, cells
    bands = max(round(math.sqrt(depth * room[1] / room[0] / (breadth + 1))), 1)
    columns = math.ceil(depth / bands) if depth > _MOST_IN_BAND else depth
    block = room / [columns, math.ceil(depth / columns)]
    for step, layer in enumerate(layers.members):
        band, column = divmod(step, columns)
        column = columns - 1 - column if band % 2 else column
        cell = block / [1, len(layer) + 1 if breadth > 1 else 1]
        for k, member in enumerate(layer):
            offset = (k - (len(layer) - 1) / 2) * cell[1] * (-1) ** band
            places[member] = block * [column + 0.5, band + 0.5] + [0, offset]
            cells[member] = cell
    return places, cells


def _typical_threshold(design: Design, node: Node) -> float:
    """Return the median of the node's finite thresholds at its first sample, or NaN."""
    rule = design._rule_set.rules[node]
    # The numbers of other forms are no log-likelihood ratios.
    if not isinstance(rule.form, Threshold | Stopping):
        return math.nan
    first = rule.theta[:, 0]
    finite = first[np.isfinite(first)]
    return float(np.median(finite)) if finite.size else math.nan
