"""The network in layers, with its thresholds."""

from typing import TYPE_CHECKING

import numpy as np

from dagdetect._design import Design, check_design
from dagdetect._util.types import Array
from dagdetect.plot import _boxes, _dots
from dagdetect.plot._canvas import LITERAL, axes, require_matplotlib
from dagdetect.plot._layers import Layers, layers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The largest figure that is made unasked, and what its title and edges take, in points.
_PAGE, _BORDER = np.array([12.0, 9.0]) * 72, np.array([10.0, 30.0])
#: With more nodes, or a smaller font, boxes cannot be read.
_MOST_BOXES, _LEAST_FONT = 40, 5.5
#: A relative uncertainty of the value that reaches the four digits in the title.
_VISIBLE = 1e-4


def network(design: Design, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the network in layers, with each node's rules in its own units.

    Where the rules would be too small to read, the nodes are dots coloured by their median
    threshold, and white squares if they have none. Lossy links are then dashed.

    Parameters
    ----------
    design : Design
        The design.
    ax : matplotlib.axes.Axes, optional
        Where to draw. It is returned. Text is fitted to its present size; a new figure is sized
        to suit the network.

    Examples
    --------
    >>> import networkx as nx
    >>> from matplotlib.figure import Figure
    >>> import dagdetect as dd
    >>> G = nx.DiGraph([("X", "Y")])
    >>> nx.set_node_attributes(G, 1, "sigma")
    >>> ax = dd.plot.network(dd.optimize(G, dd.BayesRisk(), starts=1), ax=Figure().subplots())
    >>> ax.texts[2].get_text()
    '1 if x > 0.5, else 0'
    """
    layout = layers(check_design(design).network)
    ax = axes(None, figure_size(design)) if ax is None else axes(ax)
    ax.set_axis_off()
    ax.set_title(_title(design), fontsize=_boxes.FONT + 1, **LITERAL)
    figure = ax.figure.figure
    if engine := figure.get_layout_engine():
        # Text has a fixed size, so it must be fitted to the room that the axes will end up with.
        engine.execute(figure)
    room = np.array(ax.bbox.size) * 72 / ax.figure.dpi
    if boxes := _readable_boxes(design, layout, room):
        _boxes.draw(ax, design, layout, boxes, room)
    else:
        _dots.draw(ax, design, layout, room)
    return ax


def figure_size(design: Design) -> tuple[float, float]:
    """Return the size, in inches, that suits the picture of this network."""
    require_matplotlib()
    room = _PAGE - _BORDER
    boxes = _readable_boxes(design, layers(design.network), room)
    if boxes is None:
        return 9.0, 5.5
    width, height = (boxes.extent * min(boxes.scale(room), 1) + _BORDER) / 72
    return max(width, len(_title(design)) / 12), height


def _readable_boxes(design: Design, layout: Layers, room: Array) -> _boxes.Boxes | None:
    if len(design.network.order) > _MOST_BOXES:
        return None
    boxes = _boxes.arrange(design, layout, room)
    return boxes if boxes.scale(room) * _boxes.FONT >= _LEAST_FONT else None


def _title(design: Design) -> str:
    if design.held_out is not None:
        return (
            f"On {design.held_out.counts.sum():,} held-out rows: "
            f"false alarm {design.false_alarm:.3g}, miss {design.miss:.3g}"
        )
    quantity = design.objective._quantity
    value = f"{design.value:.4g}"
    if design.error_bound > _VISIBLE * abs(design.value):
        value += f" ± {design.error_bound:.2g}"
    errors = f"overall false alarm {design.false_alarm:.3g}, miss {design.miss:.3g}"
    return f"{quantity[0].upper()}{quantity[1:]} {value}; {errors}"
