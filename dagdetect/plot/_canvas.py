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
            "Pictures need the extra dagdetect[plot]. To add it: pip install matplotlib"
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
    ax.set_title(title, fontsize="medium", **LITERAL)
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)


def legend(ax: "Axes", handles: Sequence[Any] = (), across: bool = False, **options: Any) -> None:
    """Add a legend: where it fits best, or `across` the top in rows of up to six."""
    if across:
        options = {"loc": "upper center", "ncols": 6, "columnspacing": 1.0, "handlelength": 1.2}
    shown = ax.legend(handles=handles or None, fontsize="small", edgecolor="none", **options)
    for text in shown.get_texts():
        text.set(**LITERAL)
