"""What the commands share that read tables. `parser.add_table_arguments` adds their arguments."""

from argparse import Namespace

from dagdetect._cli.inputs import check_output
from dagdetect._cli.saving import write_or_print
from dagdetect._cli.terminal import show, show_aside, show_csv
from dagdetect._errors import InputError
from dagdetect._io.tables import Table, read_table
from dagdetect._util.categories import read_categories

STANDARD_OUTPUT = "-"


def check_table_arguments(args: Namespace, *other_inputs: str) -> None:
    """Refuse flags that do not go together, and a bad output, before any long work."""
    if args.positive and args.label is None:
        raise InputError("--positive names values of the label column; give --label too.")
    if args.output != STANDARD_OUTPUT:
        check_output(args.output, *other_inputs, *args.tables)
    elif vars(args).get("json"):
        raise InputError("--json and -o - both need standard output; give -o a file name.")


def given_table(args: Namespace) -> Table:
    return read_table(args.tables, args.header)


def given_positive(args: Namespace) -> list[str] | None:
    """Return the labels that mean H1. Each ``--positive`` may list several, with commas."""
    if args.positive is None:
        return None
    try:
        return [label for listed in args.positive for label in read_categories(listed)]
    except InputError:
        raise InputError(
            f"--positive is {' '.join(args.positive)!r}; list different labels, with commas."
        ) from None


def write_output(args: Namespace, text: str) -> None:
    if args.output == STANDARD_OUTPUT:
        show_csv(text)
    else:
        write_or_print(args.output, text)


def show_summary(args: Namespace, text: str) -> None:
    """Print what the command did, but keep it out of an output that goes down a pipe."""
    if args.output == STANDARD_OUTPUT:
        show_aside(text)
    else:
        show(text)
