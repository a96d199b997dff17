"""The mark of a name that users import from the package itself."""

from typing import TypeVar

T = TypeVar("T")


def public(definition: T) -> T:
    """Make a class or function show as ``dagdetect.Name`` in help, tracebacks and pickles."""
    definition.__module__ = "dagdetect"
    return definition
