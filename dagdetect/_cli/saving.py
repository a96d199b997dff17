"""Where a command puts the design that it has made."""

from pathlib import Path

from dagdetect._design import Design
from dagdetect._errors import InputError
from dagdetect._io.atomic import write_atomically
from dagdetect._io.csv_writer import csv_text
from dagdetect._io.dot.writer import write_dot

_OTHER_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".graphml")


def check_design_output(path: str | None) -> None:
    if (suffix := Path(path or "").suffix.lower()) in _OTHER_FORMATS:
        raise InputError(
            f"A design cannot be saved as {suffix}; end {path} in .json, in .csv for a "
            "table of its rules, or in .dot for a drawing. For a picture, use dagdetect plot."
        )


def save_design(design: Design, path: str | None) -> None:
    """Call this before printing, so that a closed pipe cannot lose the work."""
    suffix = Path(path or "").suffix.lower()
    if path is None:
        return
    if suffix in (".dot", ".gv"):
        write_dot(design, path)
    elif suffix == ".csv":
        write_atomically(path, csv_text(design.table()))
    else:
        design.save(path)
