"""The node attribute `wait`, where it cannot be read.

A network may have used the word, or one like it, for something else, so that is only warned of.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from dagdetect._network.attributes import misspelt
from dagdetect._util.values import is_unset, truth_of


def ignored_wait(attributes: Mapping[Any, Any]) -> Iterator[str]:
    """Speak of each attribute that seems meant to say whether a node waits, and does not."""
    value = attributes.get("wait")
    if not is_unset(value) and truth_of(value) is None:
        yield (
            f"wait is {value!r}, which is neither true nor false, so it is ignored. Give false "
            "for a node that may decide before its parents, or rename the attribute."
        )
    # A word such as "watt" is taken for a slip only if it says yes or no.
    for name, value in attributes.items():
        if isinstance(value, str | bool) and truth_of(value) is not None:
            yield from misspelt([name], "wait")
