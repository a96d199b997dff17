"""The values that each ``--vary`` asks for."""

import re
from collections.abc import Container
from typing import Any, TypeAlias

import numpy as np

from dagdetect._errors import InputError
from dagdetect._util.limits import POINTS
from dagdetect._util.values import number, whole

Grid: TypeAlias = dict[str, list[Any]]

#: A comma between values, unlike that in "norm(0, 1)".
_COMMA = re.compile(r",(?![^()]*\))")


def read_grid(requests: list[str], flags: Container[str]) -> Grid:
    grid: Grid = {}
    for request in requests:
        name, _, text = (part.strip() for part in request.rpartition("="))
        values = [value.strip() for value in _COMMA.split(text)]
        if not name or not all(values):
            raise InputError(
                f"--vary is {request!r}; give a name and its values, such as alpha=0.01,0.05 or "
                "X.sigma=1:5:9."
            )
        if name in grid or name in flags:
            other = "an earlier --vary" if name in grid else f"--{name}"
            raise InputError(f"--vary {name} clashes with {other}; give only one of the two.")
        grid[name] = _spaced(request, text) if ":" in text else values
    return grid


def _spaced(request: str, text: str) -> list[float]:
    try:
        if text.count(":") != 2 or "," in text:
            raise InputError("give a range as FIRST:LAST:COUNT, such as 1:5:9, or a list alone.")
        first, last, count = text.split(":")
        ends, size = (number("FIRST", first), number("LAST", last)), whole("COUNT", count, 2)
    except InputError as error:
        raise InputError(f"--vary {request}: {error}") from None
    POINTS.check(size, f"--vary {request}: COUNT is {count}", "Take fewer values")
    # Rounding keeps 0.30000000000000004 out of the table.
    return [float(f"{value:.14g}") for value in np.linspace(*ends, size)]
