"""The command ``fit``: a network's sensors, estimated from labelled readings."""

import warnings
from argparse import Namespace

import numpy as np

from dagdetect._cli import tables
from dagdetect._cli.inputs import blaming, read_network
from dagdetect._cli.saving import DOT_ENDINGS, check_format, write_or_print
from dagdetect._cli.terminal import warn
from dagdetect._fitting import fit
from dagdetect._io.dot.writer import dot_text
from dagdetect._network import Network
from dagdetect._util.text import plural, printable, table

_MOST_SHOWN = 30


def main(args: Namespace) -> None:
    tables.check_table_arguments(args, args.file)
    check_format(args.output, DOT_ENDINGS, ".dot, since fit writes DOT")
    graph, positive = read_network(args.file), tables.given_positive(args)
    data = tables.given_table(args)
    # Doubts about the figures would only distract from an error in the graph.
    with warnings.catch_warnings(record=True) as doubts:
        fitted = fit(graph, data, args.label, positive=positive)
    with blaming(args.file):
        world = Network(fitted)._world
    for doubt in doubts:
        warn(str(doubt.message))
    write_or_print(args.output, dot_text(fitted))

    counts = np.bincount(data.labels(args.label, positive=positive))
    shares = ", ".join(f"{count:,} under H{h}" for h, count in enumerate(counts))
    rows = []
    for node, sensor in world.sensors.items():
        gaps = f", missing {world.missing[node]:.3g}" if node in world.missing else ""
        rows.append(("", world.topology.title(node), printable(sensor._summary(), 80) + gaps))
    lines = [f"Fitted {plural(len(rows), 'sensor')} to {plural(len(data), 'row')}: {shares}."]
    lines.append(table(rows[:_MOST_SHOWN]))
    if rest := rows[_MOST_SHOWN:]:
        lines.append(f"  ... and {len(rest):,} more")
    if data.skipped:
        lines.append(f"Skipped {plural(data.skipped, 'empty row')}.")
    tables.show_summary(args, "\n".join(lines))
