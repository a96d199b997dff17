"""Where a command puts what it has made."""

from collections.abc import Callable
from pathlib import Path

from dagdetect._cli.terminal import printing_if_unsaved, show, show_csv
from dagdetect._design import Design
from dagdetect._errors import InputError
from dagdetect._io.atomic import write_atomically
from dagdetect._io.csv_writer import csv_text
from dagdetect._io.dot.writer import write_dot
from dagdetect._util.progress import progress_bar

_OTHER_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".graphml")


def check_design_output(path: str | None) -> None:
    if (suffix := Path(path or "").suffix.lower()) in _OTHER_FORMATS:
        raise InputError(
            f"A design cannot be saved as {suffix}; end {path} in .json, in .csv for a "
            "table of its rules, or in .dot for a drawing. For a picture, use dagdetect plot."
        )


def save_and_print(design: Design, path: str | None, print_result: Callable[[], None]) -> None:
    """Save first, so that a closed pipe cannot lose the work, and print even if saving fails."""
    if path is not None:
        with printing_if_unsaved(print_result):
            _save(design, path)
    print_result()


def show_report(design: Design) -> None:
    """Print a design's report. Its lower bound can take a search of its own."""
    with progress_bar(True) as report:
        report("Writing the report")
        text = str(design)
    show(text)


def write_or_print(path: str, text: str) -> None:
    with printing_if_unsaved(lambda: show_csv(text)):
        write_atomically(path, text)


def _save(design: Design, path: str) -> None:
    suffix = Path(path).suffix.lower()
    if suffix in (".dot", ".gv"):
        write_dot(design, path)
    elif suffix == ".csv":
        write_atomically(path, csv_text(design.table()))
    else:
        design.save(path)
