"""A small network as boxes that hold each node's rules. Lengths are in points."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dagdetect._design import Design
from dagdetect._network import Link
from dagdetect._util.types import Array, Node
from dagdetect.plot._canvas import GREY, INK, LITERAL, colour
from dagdetect.plot._captions import caption
from dagdetect.plot._layers import Layers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FONT = 9.0
#: The height of a line, the margin in a box, the gap between two boxes and the shortest link.
_LINE, _PAD, _GAP, _LINK = 12.5, 6.0, 12.0, 34.0


class Boxes(NamedTuple):
    texts: dict[Node, list[str]]
    centres: dict[Hashable, Array]
    sizes: dict[Hashable, Array]
    #: The axis along which messages flow: 0 to the right, 1 downward.
    flow: int
    extent: Array

    def scale(self, room: Array) -> float:
        return float((room / self.extent).min())


def arrange(design: Design, layers: Layers, room: Array) -> Boxes:
    """Lay the layers out as columns or as rows, whichever fits the room better."""
    texts = {node: caption(design, node) for node in design.network.order}
    sizes = {member: np.full(2, 2.0) for layer in layers.members for member in layer}
    for node, lines in texts.items():
        width = max(_width(line, bold=not place) for place, line in enumerate(lines))
        sizes[node] = np.array([width, _LINE * len(lines)]) + 2 * _PAD
    losses = [line for link in design._world.links.values() for line in link.losses]
    options = []
    for flow in (0, 1):
        # Links that fan in from afar need more room, or their heads run together.
        fan = max(sum(sizes[member][1 - flow] for member in layer) for layer in layers.members)
        gap = max(_LINK, fan / 6) + max(map(_width, losses), default=0) * (0.9, 0.3)[flow]
        centres, even, along, breadth = {}, {}, 2.0, 0.0
        for layer in layers.members:
            thick = max(sizes[member][flow] for member in layer)
            shares = np.array([sizes[member][1 - flow] + _GAP for member in layer])
            middles = shares.cumsum() - shares / 2 - shares.sum() / 2
            for member, across in zip(layer, middles, strict=True):
                centres[member] = np.roll([along + thick / 2, across], flow)
                # Equal lengths keep a link from crossing a longer box beside its own.
                even[member] = np.roll([thick, sizes[member][1 - flow]], flow)
            along, breadth = along + thick + gap, max(breadth, shares.sum())
        options.append(Boxes(texts, centres, even, flow, np.roll([along - gap + 2, breadth], flow)))
    return max(options, key=lambda boxes: min(boxes.scale(room), 1))


def draw(ax: "Axes", design: Design, layers: Layers, boxes: Boxes, room: Array) -> None:
    from matplotlib.patches import FancyBboxPatch

    scale = min(boxes.scale(room), 1.0)
    for node, lines in boxes.texts.items():
        corner, size = boxes.centres[node] - boxes.sizes[node] / 2, boxes.sizes[node]
        edge, face = (colour(1), "#FDF1E8") if node == design.network.fusion else (GREY, "#EEF5FA")
        style = "round,pad=0,rounding_size=5"
        ax.add_patch(
            FancyBboxPatch(tuple(corner), size[0], size[1], boxstyle=style, ec=edge, fc=face)
        )
        for place, line in enumerate(lines):
            x, y = corner + _PAD + [0, _LINE * (place + 0.75)]
            font: dict[str, Any] = {"size": FONT * scale, "weight": "normal" if place else "bold"}
            ax.text(x, y, line, color="#595959" if place == 1 else INK, **font, **LITERAL)
    for link, route in layers.routes.items():
        _arrow(ax, _path(boxes, layers, route), design._world.links[link], scale)
    middle = np.roll([boxes.extent[boxes.flow] / 2, 0], boxes.flow)
    low, high = middle - room / scale / 2, middle + room / scale / 2
    ax.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]))


def _path(boxes: Boxes, layers: Layers, route: list[Hashable]) -> Array:
    """Run from the sender's far side, through the bends, to a port of its own on the receiver."""
    ahead, across = np.eye(2)[boxes.flow], 1 - boxes.flow
    points = [
        boxes.centres[member] + side * ahead * boxes.sizes[member] / 2
        for member in route
        for side in (-1, 1)
    ][1:-1]
    senders = [other[-2] for other in layers.routes.values() if other[-1] == route[-1]]
    senders.sort(key=lambda member: boxes.centres[member][across])
    port = (senders.index(route[-2]) + 0.5) / len(senders) - 0.5
    points[-1][across] += 0.8 * port * boxes.sizes[route[-1]][across]
    return np.array(points)


def _arrow(ax: "Axes", points: Array, link: Link, scale: float) -> None:
    from matplotlib.patches import FancyArrowPatch
    from matplotlib.path import Path

    head: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 11 * scale, "color": INK}
    ax.add_patch(FancyArrowPatch(path=Path(points), linewidth=0.9, **head))
    if not link.clean:
        start, end = points[:2]
        font: dict[str, Any] = {"size": 0.8 * FONT * scale, "ha": "center", "va": "center"}
        backing = {"fc": "white", "ec": "none", "pad": 1}
        x, y = start + 0.42 * (end - start)
        ax.text(x, y, "\n".join(link.losses), bbox=backing, color=INK, **font, **LITERAL)


def _width(text: str, bold: bool = False) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=FONT, weight="bold" if bold else "normal")
    # Hinting widens small text a little.
    return 1.06 * text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
