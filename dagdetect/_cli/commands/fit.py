"""The command ``fit``: a network's sensors, estimated from labelled readings."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from dagdetect._cli.inputs import blaming, check_output, read_network
from dagdetect._cli.terminal import show
from dagdetect._errors import InputError
from dagdetect._fitting import fit
from dagdetect._io.dot.writer import write_dot
from dagdetect._io.tables import read_table
from dagdetect._network import Network
from dagdetect._util.text import plural, printable, table

_MOST_SHOWN = 30


def main(args: Namespace) -> None:
    check_output(args.output, args.file, args.table)
    if Path(args.output).suffix.lower() in (".json", ".graphml", ".xml", ".csv"):
        raise InputError(f"fit writes DOT, which {args.output} would hide; end the name in .dot.")
    graph, data = read_network(args.file), read_table(args.table)
    fitted = fit(graph, data, args.label)
    with blaming(args.file):
        sensors = Network(fitted)._world.sensors
    write_dot(fitted, args.output)
    counts = np.bincount(data.labels(args.label))
    shares = ", ".join(f"{count:,} under H{h}" for h, count in enumerate(counts))
    rows = [("", printable(node), printable(each._summary(), 80)) for node, each in sensors.items()]
    listed = table(rows[:_MOST_SHOWN])
    if rest := rows[_MOST_SHOWN:]:
        listed += f"\n  ... and {len(rest):,} more"
    show(f"Fitted {plural(len(rows), 'sensor')} to {plural(len(data), 'row')}: {shares}.\n{listed}")
