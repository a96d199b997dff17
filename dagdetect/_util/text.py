"""Plain text for a terminal or a notebook."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, Context

WIDTH = 100


def printable(name: object, most: int = 40) -> str:
    """Return a name as one short line that cannot steer a terminal."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(name)) or "''"
    return text if len(text) <= most else f"{text[: most - 13]}...{text[-10:]}"


def table(rows: Iterable[Sequence[object]]) -> str:
    """Align cells in columns. Rows may be short."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths: dict[int, int] = {}
    for row in cells:
        for column, cell in enumerate(row[:-1]):
            widths[column] = max(widths.get(column, 0), len(cell))
    lines = ("  ".join(c.ljust(widths.get(k, 0)) for k, c in enumerate(row)) for row in cells)
    return "\n".join(line.rstrip() for line in lines)


def paragraph(text: str) -> str:
    return textwrap.fill(text, WIDTH - 10)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    """Write a time in the largest unit of which it has at least two."""
    for unit, length in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * length:
            return plural(round(seconds / length), unit)
    return plural(round(seconds), "second")


def preformatted(printed: object) -> str:
    """Return HTML that shows an object as it prints."""
    return f'<pre style="white-space: pre; overflow-x: auto">{html.escape(str(printed))}</pre>'


def listing(names: Iterable[object], most: int = 8) -> str:
    """Name a few things for a message."""
    shown = [repr(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if shown[most:] else "")


def percent_at_most(share: float) -> str:
    """Write a share in per cent, rounded up to two digits."""
    rounded = Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{100 * share:.12g}")
    return f"{float(rounded):g} %"
