"""From the labels that a table uses to the indices of hypotheses."""

import math
import re
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._io.tables.cells import YES_NO, category_name, cell_text, is_missing, is_number_type
from dagdetect._io.tables.numerals import evident_mark, to_number
from dagdetect._io.tables.sheet import listed

MAX_HYPOTHESES = 1000

_TRUTH = {"false": 0.0, "true": 1.0}
_QUOTED = re.compile(r"""(['"])(.*)\1""")


class Label(NamedTuple):
    """A label as it is written, and its value: a number if it is one, or else its text."""

    text: str
    value: float | str

    @classmethod
    def read(cls, cell: object, mark: str | None = None) -> "Label":
        """Read a cell whose decimal mark is `mark`, or a value that the user gave."""
        text = cell_text(cell)
        if is_number_type(type(cell)):
            mark = "."
        bare = quoted[2].strip() if (quoted := _QUOTED.fullmatch(text)) else text
        number = _TRUTH.get(bare.lower(), to_number(bare, mark or evident_mark([bare]) or "."))
        return cls(text, bare if math.isnan(number) else number)

    def hypothesis(self, count: int) -> int | None:
        """Return the index below `count` that the label means by itself, if there is one."""
        number = self.value
        if isinstance(number, str):
            named = re.fullmatch("[Hh]([0-9]+)", number)
            number = float(named[1]) if named else YES_NO.get(number.lower(), math.nan)
        return int(number) if 0 <= number < count and number == int(number) else None


def positive_labels(positive: object) -> list[Label]:
    """Read the argument `positive`, which is one label or several."""
    given: Iterable[object] = [positive]
    if isinstance(positive, np.ndarray):
        given = positive.ravel()
    elif isinstance(positive, Iterable) and not isinstance(positive, str | bytes):
        given = positive
    wanted = [Label.read(value) for value in given]
    if not wanted or not all(label.text for label in wanted):
        raise InputError(f"positive is {positive!r}; give the label, or labels, that mean H1.")
    return wanted


def gaps(found: list[Label], wanted: list[Label]) -> list[bool]:
    """Say which of the labels `found` mark a missing one, where `wanted` ones mean H1."""
    meant = set()
    if wanted:
        # These two mark a missing reading, but are also usual names for a class.
        meant.add("none")
        if any(label.text == "+" for label in [*found, *wanted]):
            meant.add("-")
    return [label.text not in meant and is_missing(label.value) for label in found]


def match(found: list[Label], wanted: list[Label], column: str, allow_absent: bool) -> list[bool]:
    """Say which of the labels `found` in `column` are among the `wanted` ones."""
    values = {label.value for label in found}
    chosen, absent = set(), []
    for label in wanted:
        alike = {value for value in values if _folded(value) == _folded(label.value)}
        chosen |= {label.value} if label.value in values else alike
        if not alike:
            absent.append(label.text)

    if absent and len(values) > 1 and not allow_absent:
        problem = (
            f"{column} never holds {listed(absent)}, which `positive` (--positive) names; its "
            f"labels are {shown(found)}."
        )
        if not chosen:
            raise InputError(f"{problem} Give the one that means H1.")
        warnings.warn(problem, DagDetectWarning, stacklevel=3)
    folded = set(map(_folded, chosen))
    if others := sorted(str(value) for value in values - chosen if _folded(value) in folded):
        warnings.warn(
            f"{column} also holds {listed(others)}, which differs from `positive` only in case "
            "and was taken for H0. If it means H1, list it too.",
            DagDetectWarning,
            stacklevel=3,
        )
    return [label.value in chosen for label in found]


def advice(found: list[Label]) -> str:
    """Tell the user how to give labels that do not number the hypotheses."""
    return f"The labels are {shown(found)}; give those that mean H1 as `positive` (--positive)."


def shown(found: list[Label]) -> str:
    """List labels for a message: numbers in their order, then text."""
    ordered = sorted(found, key=lambda label: (isinstance(label.value, str), label.value))
    return listed(list(dict.fromkeys(category_name(label.text) for label in ordered)))


def _folded(value: float | str) -> float | str:
    return value.casefold() if isinstance(value, str) else value
