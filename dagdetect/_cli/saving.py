"""Where a command puts what it has made."""

import io
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path

from dagdetect._cli.inputs import STANDARD_OUTPUT
from dagdetect._cli.terminal import printing_if_unsaved, show, show_aside, show_file
from dagdetect._design import Design
from dagdetect._errors import InputError
from dagdetect._io.atomic import write_atomically
from dagdetect._io.csv_writer import csv_text
from dagdetect._io.design_json import design_text
from dagdetect._io.dot.writer import write_dot
from dagdetect._util.progress import progress_bar

DOT_ENDINGS = (".dot", ".gv")
PICTURE_ENDINGS = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
#: The endings that promise a format. Any other, such as .txt or .out, may hold anything.
_KNOWN_ENDINGS = {
    *DOT_ENDINGS,
    *PICTURE_ENDINGS,
    *(".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".feather", ".arrow"),
    *(".json", ".jsonl", ".yaml", ".yml", ".toml", ".xml", ".graphml", ".gml", ".html", ".docx"),
    *(".pkl", ".pickle", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".sqlite", ".db"),
    *(".gz", ".bz2", ".xz", ".zst", ".zip"),
}


def check_format(path: str | None, endings: tuple[str, ...], advice: str) -> None:
    """Refuse a name that promises another format than those with these `endings`."""
    ending = Path(path or "").suffix.lower()
    if ending in _KNOWN_ENDINGS and ending not in endings:
        raise InputError(f"The result cannot be saved as {ending}; end {path} in {advice}.")


def check_design_output(path: str | None) -> None:
    advice = (
        ".json, in .csv for a table of its rules, or in .dot for a drawing. For a picture, use "
        "dagdetect plot"
    )
    check_format(path, (".json", ".csv", *DOT_ENDINGS), advice)


def check_csv_output(path: str | None) -> None:
    check_format(path, (".csv",), ".csv, since it is CSV")


def save_and_print(design: Design, path: str | None, print_result: Callable[[], None]) -> None:
    """Save first, so that a closed pipe cannot lose the work, and print even if saving fails."""
    if path == STANDARD_OUTPUT:
        show_file(design_text(design.network, design.objective, design._solution, design._delay))
        with redirect_stdout(io.StringIO()) as result:
            print_result()
        show_aside(result.getvalue().rstrip("\n"))
        return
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
    """Write a file, or print it if its name is "-" or it cannot be written."""
    if path == STANDARD_OUTPUT:
        show_file(text)
        return
    with printing_if_unsaved(lambda: show_file(text)):
        write_atomically(path, text)


def _save(design: Design, path: str) -> None:
    suffix = Path(path).suffix.lower()
    if suffix in DOT_ENDINGS:
        write_dot(design, path)
    elif suffix == ".csv":
        write_atomically(path, csv_text(design.table()))
    else:
        design.save(path)
