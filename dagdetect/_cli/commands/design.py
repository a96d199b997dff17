"""The command ``design``: optimise a network, print the report and save the result."""

from argparse import Namespace
from pathlib import Path

from dagdetect._cli.inputs import check_output, read_problem, search_options
from dagdetect._cli.objective import as_json
from dagdetect._cli.terminal import show, show_json
from dagdetect._cli.workers import workers
from dagdetect._errors import InputError
from dagdetect._io.atomic import write_atomically
from dagdetect._io.csv_writer import csv_text
from dagdetect._io.dot.writer import write_dot
from dagdetect._optimize import optimize

_OTHER_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".graphml")
_FIGURES = ("value", "false_alarm", "miss", "error_bound", "converged", "confusion")


def main(args: Namespace) -> None:
    check_output(args.output, args.file)
    if (suffix := Path(args.output or "").suffix.lower()) in _OTHER_FORMATS:
        raise InputError(
            f"A design cannot be saved as {suffix}; end {args.output} in .json, in .csv for a "
            "table of its rules, or in .dot for a drawing. For a picture, use dagdetect plot."
        )
    problem = read_problem(args)
    with workers(args) as executor:
        design = optimize(*problem, **search_options(args, executor))
    # Saved before it is printed, so that a closed pipe cannot lose the work.
    if suffix in (".dot", ".gv"):
        write_dot(design, args.output)
    elif suffix == ".csv":
        write_atomically(args.output, csv_text(design.table()))
    elif args.output is not None:
        design.save(args.output)
    if not args.json:
        show(str(design))
        return
    show_json(
        {name: getattr(design, name) for name in (*_FIGURES, "expected_samples", "expected_delay")}
        | {"delay_margin": design._delay.margin, "objective": as_json(design.objective)}
    )
