"""What the commands share that read tables. `parser.add_table_arguments` adds their arguments."""

from argparse import Namespace

from dagdetect._cli.inputs import STANDARD_OUTPUT, check_output
from dagdetect._cli.terminal import show, show_aside
from dagdetect._errors import InputError
from dagdetect._io.tables import Table, read_table
from dagdetect._util.categories import read_categories


def check_table_arguments(args: Namespace, *other_inputs: str) -> None:
    """Refuse flags that do not go together, and a bad output, before any long work."""
    if args.positive and args.label is None:
        raise InputError("--positive names values of the label column; give --label too.")
    check_output(args, *other_inputs, *args.tables)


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


def show_summary(args: Namespace, text: str) -> None:
    """Print what the command did, but keep it out of an output that goes down a pipe."""
    if args.output == STANDARD_OUTPUT:
        show_aside(text)
    else:
        show(text)
