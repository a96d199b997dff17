"""The command ``run``: a saved design, applied to a table of readings."""

from argparse import Namespace
from typing import Any

import numpy as np

from dagdetect._cli.inputs import check_output
from dagdetect._cli.terminal import interactive, show, show_json
from dagdetect._cli.verdicts import Verdicts, decide_rows, takes_stream
from dagdetect._design import Design
from dagdetect._io.atomic import write_atomically
from dagdetect._io.csv_writer import csv_text
from dagdetect._io.tables import read_table
from dagdetect._load import load
from dagdetect._util.progress import progress_bar
from dagdetect._util.text import paragraph, plural, table
from dagdetect._util.types import Array


def main(args: Namespace) -> None:
    check_output(args.output, args.file, args.table)
    design, data = load(args.file), read_table(args.table)
    hypotheses = design.network.hypotheses
    labels = None if args.label is None else data.labels(args.label, hypotheses)
    with progress_bar(interactive()) as report:
        verdicts = decide_rows(design, data, report)
    summary: dict[str, Any] = {
        "rows": len(data),
        "decisions": np.bincount(verdicts.decision, minlength=hypotheses),
        "rows_left": len(data) - int((verdicts.last - verdicts.first + 1).sum()),
    }
    truth = None if labels is None else _truth(verdicts, labels)
    if truth is not None:
        summary |= _scores(design, verdicts, truth)
    if args.output is not None:
        write_atomically(args.output, _decisions_csv(design, verdicts, truth))
    if args.json:
        show_json(summary)
    else:
        show(_report(design, summary))


def _truth(verdicts: Verdicts, labels: Array) -> Array:
    """Return the label of each decision, or -1 where it changed on the way."""
    changes = np.r_[0, np.cumsum(labels[1:] != labels[:-1])]
    return np.where(changes[verdicts.first] == changes[verdicts.last], labels[verdicts.last], -1)


def _scores(design: Design, verdicts: Verdicts, truth: Array) -> dict[str, Any]:
    """Compare with the design. Figures that mix hypotheses take their shares from the table."""
    judged, size = truth >= 0, design.network.hypotheses
    counts = np.zeros((size, size), int)
    np.add.at(counts, (truth[judged], verdicts.decision[judged]), 1)
    totals = counts.sum(axis=1)
    steps = np.bincount(truth[judged], (verdicts.last - verdicts.first + 1)[judged], size)

    def figures(confusion: Array, delay: Array, cases: Array) -> dict[str, Any]:
        return {
            "false_alarm": confusion[0, 1:].sum(),
            "miss": cases[1:, 0].sum() / totals[1:].sum() if size > 2 else confusion[1, 0],
            "accuracy": cases.trace() / totals.sum(),
            "confusion": confusion,
            "delay": delay,
        }

    with np.errstate(invalid="ignore"):  # A label that never occurs has no rate.
        expected = design.confusion * totals[:, None]
        return {
            "counts": counts,
            "mixed": int((~judged).sum()),
            "observed": figures(counts / totals[:, None], steps / totals, counts),
            "predicted": figures(design.confusion, design.expected_delay, expected),
        }


def _decisions_csv(design: Design, verdicts: Verdicts, truth: Array | None) -> str:
    spans = {"first_row": verdicts.first + 1, "last_row": verdicts.last + 1}
    columns = spans if takes_stream(design) else {"row": verdicts.last + 1}
    columns["decision"] = verdicts.decision
    if truth is not None:
        columns["label"] = np.where(truth < 0, "", truth.astype(str))
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    text = csv_text([dict(zip(columns, row, strict=True)) for row in cells])
    return text or ",".join(columns) + "\n"


def _report(design: Design, summary: dict[str, Any]) -> str:
    decided = ", ".join(f"{count:,} for H{h}" for h, count in enumerate(summary["decisions"]))
    total = plural(int(summary["decisions"].sum()), "decision")
    parts, notes = [f"{plural(summary['rows'], 'row')}, {total}: {decided}."], []
    if takes_stream(design):
        notes.append("Each row is one step, and the network starts afresh after each decision.")
    if summary["rows_left"]:
        notes.append(f"The last {plural(summary['rows_left'], 'row')} led to no decision.")
    if "counts" in summary:
        parts.append(_comparison(design, summary))
        if summary["mixed"]:
            left_out = plural(summary["mixed"], "decision")
            notes.append(f"The figures leave out {left_out} during which the label changed.")
        if takes_stream(design) and design._delay.margin is not None:
            notes.append("The predicted steps are simulated.")
        if not all(link.clean for link in design._world.links.values()):
            notes.append("The predictions allow for the lossy links, but this run lost nothing.")
    return "\n\n".join(filter(None, [*parts, "\n".join(map(paragraph, notes))]))


def _comparison(design: Design, summary: dict[str, Any]) -> str:
    counts, sides = summary["counts"], (summary["observed"], summary["predicted"])

    def row(name: str, values: list[float], count: int, total: int) -> list[str]:
        return [name, *map(_figure, values), f"{count:,} of {total:,}"]

    rows = [["", "observed", "predicted", "count"]]
    for h, d in np.argwhere(~np.eye(len(counts), dtype=bool)):
        name = f"H{h} taken for H{d}" if len(counts) > 2 else ("false alarm", "miss")[h]
        rows.append(row(name, [s["confusion"][h, d] for s in sides], counts[h, d], counts[h].sum()))
    rows.append(row("accuracy", [s["accuracy"] for s in sides], counts.trace(), counts.sum()))
    if takes_stream(design):
        rows += [[f"steps under H{h}", *(_figure(s["delay"][h]) for s in sides)] for h in (0, 1)]
    return table(rows)


def _figure(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.4g}"
