"""The command ``run``: a saved design, applied to a table of readings."""

from argparse import Namespace
from typing import Any

import numpy as np

from dagdetect._cli import tables
from dagdetect._cli.saving import check_csv_output, write_or_print
from dagdetect._cli.terminal import show_json, warn
from dagdetect._design import Design
from dagdetect._fitting import serial_spacing, serial_warning
from dagdetect._io.csv_writer import csv_text
from dagdetect._load import load
from dagdetect._network.fit_record import recorded_spacing
from dagdetect._running.columns import table_labels, table_readings
from dagdetect._running.rows import MIXED, RowDecisions, decide_rows, takes_stream
from dagdetect._running.scoring import row_notes
from dagdetect._util.progress import progress_bar
from dagdetect._util.text import paragraph, plural, table
from dagdetect._util.types import Array, Node


def main(args: Namespace) -> None:
    tables.check_table_arguments(args, args.file)
    check_csv_output(args.output)
    design, positive = load(args.file), tables.given_positive(args)
    data = tables.given_table(args)
    network, rule_set = design.network, design._rule_set
    labels = None if args.label is None else table_labels(network, data, args.label, positive)
    readings, every = table_readings(network, rule_set, data), _every(design, args.every)
    used = {node: x[::every] for node, x in readings.items()}
    if takes_stream(rule_set) and args.every is None:
        _warn_if_serial(design, readings, labels)
    with progress_bar(True) as report:
        decided = decide_rows(rule_set, used, report=report)

    rows_used = len(range(0, len(data), every))
    summary: dict[str, Any] = {
        "rows": len(data),
        "decisions": np.bincount(decided.decision, minlength=design.network.hypotheses),
        "rows_left": rows_used - int(decided.steps.sum()),
        "rows_used": rows_used,
        "every": every,
        "skipped": data.skipped,
        "missing": sum(int(np.isnan(x).sum()) for x in used.values()),
    }
    truth = None if labels is None else decided.truth(labels, every)
    if truth is not None:
        summary |= _scores(design, decided, truth)
    if args.output is not None:
        write_or_print(args.output, _decisions_csv(design, decided, truth, every))
    if args.json:
        show_json(summary)
    else:
        notes = list(row_notes(rule_set, data, rows_used, decided, truth))
        tables.show_summary(args, _report(design, summary, notes))


def _every(design: Design, given: int | str | None) -> int:
    if given != "auto":
        return int(given or 1)
    spacing = recorded_spacing(design.network._graph_data)
    if spacing == 1:
        warn("The design records no serial correlation, so --every auto uses every row.")
    return spacing


def _warn_if_serial(design: Design, readings: dict[Node, Array], labels: Array | None) -> None:
    """Without labels the rows cannot be judged, so those that the design was fitted to stand in."""
    if labels is None:
        spacing, source = recorded_spacing(design.network._graph_data), "In the fitted table: "
    else:
        spacing, source = serial_spacing(readings, labels), ""
    if spacing > 1:
        consequence = "a sequential design will err more often than predicted"
        warn(f"{source}{serial_warning(spacing, consequence)} Give --every {spacing}.")


def _scores(design: Design, decided: RowDecisions, truth: Array) -> dict[str, Any]:
    """Compare with the design. Figures that mix hypotheses take their shares from the table."""
    judged, size = truth != MIXED, design.network.hypotheses
    counts = np.zeros((size, size), int)
    np.add.at(counts, (truth[judged], decided.decision[judged]), 1)
    totals = counts.sum(axis=1)
    steps = np.bincount(truth[judged], decided.steps[judged], size)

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


def _decisions_csv(design: Design, decided: RowDecisions, truth: Array | None, every: int) -> str:
    first, last = every * decided.first + 1, every * decided.last + 1
    columns = (
        {"first_row": first, "last_row": last} if takes_stream(design._rule_set) else {"row": last}
    )
    columns["decision"] = decided.decision
    if truth is not None:
        columns["label"] = np.where(truth == MIXED, "", truth.astype(str))
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    text = csv_text([dict(zip(columns, row, strict=True)) for row in cells])
    return text or ",".join(columns) + "\n"


def _report(design: Design, summary: dict[str, Any], notes: list[str]) -> str:
    decided = ", ".join(f"{count:,} for H{h}" for h, count in enumerate(summary["decisions"]))
    total = plural(int(summary["decisions"].sum()), "decision")
    rows = plural(summary["rows"], "row")
    if summary["every"] > 1:
        rows = f"{summary['rows_used']:,} of {rows}, {summary['every']:,} apart"
    parts = [f"{rows}, {total}: {decided}."]
    if summary["missing"]:
        notes.append(f"The rules allowed for {plural(summary['missing'], 'missing reading')}.")
    if "counts" in summary:
        parts.append(_comparison(design, summary))
        if takes_stream(design._rule_set) and design._delay.margin is not None:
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
    if takes_stream(design._rule_set):
        rows += [[f"steps under H{h}", *(_figure(s["delay"][h]) for s in sides)] for h in (0, 1)]
    return table(rows)


def _figure(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.4g}"
