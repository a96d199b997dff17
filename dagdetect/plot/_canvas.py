"""Axes, colours and literal text, the same in every picture."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from dagdetect._errors import DagDetectError, InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Inches.
SIZE = (7.0, 4.4)
#: Keeps matplotlib from reading a name such as "$x_1$" as a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_TITLE: dict[str, Any] = {"fontsize": "medium", **LITERAL}
#: The most columns of a legend.
_MOST_COLUMNS = 6
#: More bars than this run together, and are drawn as a line.
MOST_BARS = 60
INK, GREY = "#222222", "#808080"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


class MissingExtraError(DagDetectError, ImportError):
    """matplotlib is not installed."""


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise MissingExtraError(
            "Pictures need matplotlib, which is not installed. To add it: pip install matplotlib"
        ) from None


def axes(ax: "Axes | None", size: tuple[float, float] = SIZE) -> "Axes":
    """Return `ax`, or the axes of a new figure."""
    require_matplotlib()
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax is of type {type(ax).__name__}; give one matplotlib Axes, or None.")
    return ax


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def label(ax: "Axes", title: str, x: str, y: str) -> None:
    ax.set_title(title, **_TITLE)
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)


def legend(ax: "Axes", handles: Sequence[Any] = ()) -> None:
    """Add a legend between the axes and their title, where it can cover nothing."""
    handles = handles or ax.get_legend_handles_labels()[0]
    place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
    style: dict[str, Any] = {"fontsize": "small", "frameon": False, "columnspacing": 1.2}
    for columns in range(min(len(handles), _MOST_COLUMNS), 0, -1):
        shown = ax.legend(handles=handles, ncols=columns, **place, **style)
        for text in shown.get_texts():
            text.set(**LITERAL)
        width, height = shown.get_window_extent().size
        if width <= ax.bbox.width:
            break
    figure = ax.figure.figure
    if height > ax.bbox.height / 2:
        figure.set_figheight(figure.get_figheight() + height / figure.dpi)
    if title := ax.get_title():
        ax.set_title(title, y=1, pad=height * 72 / figure.dpi + 4, **_TITLE)
    if figure.get_layout_engine() is None:
        # Nothing else will make room for the legend.
        left, bottom, across, up = ax.get_position().bounds
        ax.set_position((left, bottom, across, up * max(1 - height / ax.bbox.height, 0.2)))
        ax.set_in_layout(True)
