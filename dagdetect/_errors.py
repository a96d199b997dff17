"""The errors and the warning that the package raises."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from dagdetect._util.public import public


@public
class DagDetectError(Exception):
    """Base of every error that dagdetect raises on purpose."""


@public
class InputError(DagDetectError, ValueError):
    """A graph, parameter, reading or file that cannot be used as it is."""


@public
class InfeasibleError(DagDetectError, ValueError):
    """No design was found that meets the error limits.

    Attributes
    ----------
    proved : bool
        Whether no such design exists. If false, the search failed, and more starts may succeed.
    """

    proved: bool = False


@public
class TooLargeError(DagDetectError, ValueError):
    """The computation would pass a stated limit on memory, size or work."""


@public
class SweepInterrupted(KeyboardInterrupt):
    """Ctrl-C ended a `sweep`. Like any `KeyboardInterrupt`, it passes ``except Exception``.

    Attributes
    ----------
    rows : list of dict
        The rows of the points that were finished, in the order of the grid.
    total : int
        How many points the grid has.
    """

    def __init__(self, rows: list[dict[str, Any]], total: int) -> None:
        super().__init__(
            f"{len(rows):,} of {total:,} points were finished. They are this exception's rows; "
            "at a prompt or in a notebook, sys.last_value.rows."
        )
        self.rows, self.total = rows, total

    def __reduce__(self) -> tuple[Any, ...]:
        return SweepInterrupted, (self.rows, self.total)


@public
class DagDetectWarning(UserWarning):
    """The result stands, but there is something that its user should know."""


def suggestion(word: object, known: Iterable[object]) -> str:
    """Return ``" Did you mean 'x'?"`` for the known word nearest to `word`, or nothing."""
    spelled = {str(name).lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), spelled, n=1, cutoff=0.7)
    return f" Did you mean {spelled[near[0]]!r}?" if near else ""


@contextmanager
def blaming_node(node: object) -> Iterator[None]:
    """Add the name of a node to errors about its input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Node {node!r}: {error}") from None
