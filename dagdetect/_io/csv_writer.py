"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
# Where the list separator is a semicolon or a tab, a spreadsheet starts a new cell after one.
_FORMULA = re.compile(r"""(^|[;\t])(?=[ \r\n"]*[=+\-@＝＋－＠])|^(?=[\t\r])""")


def csv_text(rows: Sequence[Mapping[Any, Any]]) -> str:
    """Return `rows` as CSV, with a column for every key and an empty cell for a missing value.

    A tuple becomes a JSON list. Text that a spreadsheet would run as a formula gets an apostrophe
    in front.

    Examples
    --------
    >>> print(csv_text([{"node": "=A1", "threshold": -0.5}]), end="")
    node,threshold
    '=A1,-0.5
    """
    columns = list(dict.fromkeys(key for row in rows for key in row))
    if not columns:
        return ""
    return _line(columns) + "".join(_line([row.get(key) for key in columns]) for row in rows)


def _line(values: list[Any]) -> str:
    # The default line end is kept until now because it decides which characters get quotes.
    line = io.StringIO()
    csv.writer(line).writerow(map(_cell, values))
    return line.getvalue().removesuffix("\r\n") + "\n"


def _cell(value: Any) -> str:
    if isinstance(value, tuple):
        # With its semicolons escaped the list starts no new cell, and so can stay exact.
        return json.dumps(value, ensure_ascii=False, default=str).replace(";", r"\u003b")
    text = "" if value is None else str(value)
    if isinstance(value, Real) or _NUMBER.fullmatch(text):
        return text
    return _FORMULA.sub(r"\1'", text)
