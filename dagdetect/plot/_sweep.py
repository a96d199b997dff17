"""The rows of a sweep as curves."""

import math
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from dagdetect._errors import InputError, suggestion
from dagdetect._util.text import printable
from dagdetect.plot._canvas import LITERAL, axes, colour, label, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sweep(
    rows: Sequence[Mapping[str, Any]],
    x: str | None = None,
    y: str = "value",
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw one column of a sweep against a parameter, with a curve for each setting of the others.

    A point that failed leaves a gap. The title counts those, and any that did not converge.

    Parameters
    ----------
    rows : sequence of mappings
        What `dagdetect.sweep` returns. The columns before ``value`` are the parameters.
    x : str, optional
        The column along the horizontal axis. By default the first parameter.
    y : str
        The column along the vertical axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. It is returned.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> rows = [{"sigma": 1, "value": 0.309}, {"sigma": 2, "value": 0.401}]
    >>> sweep(rows, ax=Figure().subplots()).get_xlabel()
    'sigma'
    """
    if not (isinstance(rows, Sequence) and rows and all(isinstance(r, Mapping) for r in rows)):
        raise InputError("There are no rows to draw; give the list that sweep returns.")
    columns = list(dict.fromkeys(column for row in rows for column in row))
    parameters = list(takewhile(lambda column: column not in ("value", y), columns))
    x = columns[0] if x is None else x
    for name in (x, y):
        if name not in columns:
            listed = ", ".join(map(repr, columns))
            raise InputError(
                f"The sweep has no column {name!r}; it has {listed}.{suggestion(name, columns)}"
            )
    heights = np.array([_number(row.get(y)) for row in rows])
    if np.isnan(heights).all():
        raise InputError(f"No row of the sweep has a number under {y!r}; see its error column.")
    places, names = np.array([_number(row.get(x)) for row in rows]), []
    if not np.isfinite(places).all():
        names = list(dict.fromkeys(str(row.get(x)) for row in rows))
        places = np.array([names.index(str(row.get(x))) for row in rows])
    curves: dict[tuple[str, ...], list[int]] = {}
    for k in np.argsort(places, kind="stable"):
        setting = tuple(f"{name} = {rows[k].get(name)}" for name in parameters if name != x)
        curves.setdefault(setting, []).append(int(k))

    ax, lines = axes(ax), []
    for k, (setting, members) in enumerate(curves.items()):
        style: dict[str, Any] = {"color": colour(k), "marker": "os^vD"[k // 7 % 5], "markersize": 4}
        lines += ax.plot(places[members], heights[members], linestyle="" if names else "-", **style)
        words = ", ".join(map(printable, setting))
        # matplotlib leaves a label that starts with an underscore out of the legend.
        lines[-1].set_label(f" {words}" if words.startswith("_") else words)
    if names:
        ax.set_xticks(range(len(names)), [printable(name, 20) for name in names], **LITERAL)
    elif _spans_decades(places):
        ax.set_xscale("log")
    if _spans_decades(heights):
        ax.set_yscale("log")
    ax.grid(alpha=0.25)
    doubts = {
        "failed": int(np.isnan(heights).sum()),
        "did not converge": sum(str(row.get("converged")).lower() == "false" for row in rows),
    }
    title = "; ".join(f"{n:,} of {len(rows):,} points {what}" for what, n in doubts.items() if n)
    label(ax, title, printable(x), printable(y))
    if len(lines) > 1:
        legend(ax, lines)
    return ax


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return math.nan


def _spans_decades(values: Any) -> bool:
    return bool(0 < 100 * np.nanmin(values) <= np.nanmax(values))
