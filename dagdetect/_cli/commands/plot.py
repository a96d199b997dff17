"""The command ``plot``: a picture of a design or of a sweep, as a file."""

import csv
import io
import warnings
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dagdetect import plot as pictures
from dagdetect._cli.inputs import check_output, node_named, obtain_design, refuse, search_options
from dagdetect._cli.objective import setting_names
from dagdetect._cli.saving import PICTURE_ENDINGS
from dagdetect._cli.terminal import warn
from dagdetect._errors import InputError
from dagdetect._io.atomic import write_atomically
from dagdetect._io.decoding import decode
from dagdetect._io.reading import read_bytes
from dagdetect._io.tables.sources import MAX_BYTES
from dagdetect._util.values import numbers
from dagdetect.plot._canvas import SIZE, require_matplotlib
from dagdetect.plot._network import figure_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def main(args: Namespace) -> None:
    require_matplotlib()
    check_output(args, args.file)
    if (ending := Path(args.output).suffix.lower()) not in PICTURE_ENDINGS:
        raise InputError(
            f"The name {args.output} does not say which format to write; end it in "
            f"{', '.join(PICTURE_ENDINGS)}."
        )
    kind = args.kind or ("sweep" if Path(args.file).suffix.lower() == ".csv" else "network")
    if kind in ("network", "roc", "sweep"):
        refuse(args, ["node", "given"], f"--kind {kind}")
    show, lacking = warnings.showwarning, []

    def gather(message: Warning | str, *place: Any) -> None:
        # matplotlib warns once for every character that its font lacks.
        if "missing from" in str(message):
            lacking.append(message)
        else:
            show(message, *place)

    with warnings.catch_warnings():
        warnings.showwarning = gather  # type: ignore[assignment]
        ax = _sweep(args) if kind == "sweep" else _design(args, kind)
        content = io.BytesIO()
        ax.figure.figure.savefig(content, format=ending[1:], dpi=125)
    write_atomically(args.output, content.getvalue())
    if lacking:
        warn("The font lacks some characters of the names; set font.family in your matplotlibrc.")


def _axes(size: tuple[float, float] = SIZE) -> "Axes":
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained").subplots()


def _design(args: Namespace, kind: str) -> "Axes":
    refuse(args, ["x", "y"], f"--kind {kind}")
    given = None if args.given is None else _messages(args.given)
    with obtain_design(args, searches=kind == "roc") as (design, executor):
        if kind == "network":
            return pictures.network(design, ax=_axes(figure_size(design)))
        if kind == "roc":
            return pictures.roc(design, ax=_axes(), **search_options(args, executor))
        node = None if args.node is None else node_named(design.network.order, args.node)
        if kind == "boundaries":
            return pictures.boundaries(design, node, given, seed=args.seed, ax=_axes())
        draw = pictures.regions if kind == "regions" else pictures.stopping_time
        return draw(design, node, given, ax=_axes())


def _messages(text: str) -> list[Any]:
    return [int(m) if m.is_integer() else m for m in numbers("--given", text).tolist()]


def _sweep(args: Namespace) -> "Axes":
    refuse(args, [*setting_names(), "starts", "jobs", "scheduler"], "the picture of a sweep")
    text = decode(read_bytes(args.file, MAX_BYTES, "sweep"), args.file)
    try:
        rows = list(csv.DictReader(io.StringIO(text, newline="")))
    except csv.Error:
        rows = []
    if not rows or "value" not in list(rows[0])[1:] or any(None in row for row in rows):
        raise InputError(
            f"{args.file} is not the CSV of a sweep, which has commas between its cells and a "
            "column 'value' after its parameters. Make one with dagdetect sweep -o."
        )
    return pictures.sweep(rows, args.x, args.y or "value", ax=_axes())
