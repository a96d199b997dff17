"""The errors and the warning that the package raises."""

import difflib
from collections.abc import Iterable

from dagdetect._util.public import public


@public
class DagDetectError(Exception):
    """Base of every error that dagdetect raises on purpose."""


@public
class InputError(DagDetectError, ValueError):
    """A graph, parameter, reading or file that cannot be used as it is."""


@public
class InfeasibleError(DagDetectError, ValueError):
    """No design was found that meets the error limits."""


@public
class TooLargeError(DagDetectError, ValueError):
    """The computation would pass a stated limit on memory or size."""


@public
class DagDetectWarning(UserWarning):
    """The result stands, but there is something that its user should know."""


def suggestion(word: object, known: Iterable[object]) -> str:
    """Return ``" Did you mean 'x'?"`` for the known word nearest to `word`, or nothing."""
    spelled = {str(name).lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), spelled, n=1, cutoff=0.7)
    return f" Did you mean {spelled[near[0]]!r}?" if near else ""
