"""What a network remembers of the table that it was fitted to, as graph attributes.

They are plain text and numbers, so that they survive DOT and saved designs.
"""

from collections.abc import Hashable, Iterable, Mapping, MutableMapping, Sequence
from typing import Any

from dagdetect._errors import InputError
from dagdetect._util.categories import categories_text, read_categories
from dagdetect._util.text import printable
from dagdetect._util.values import whole

WARNINGS, SPACING, POSITIVE = "fit_warnings", "fit_spacing", "positive"
#: The label column. `positive` counts only beside it, as a graph may use that word otherwise.
POSITIVE_IN = "positive_in"
#: A warning from a file is cut to this length.
_LONGEST_WARNING = 2000


def write_record(
    attributes: MutableMapping[Any, Any],
    label: Hashable,
    positive: Sequence[str],
    warnings: Iterable[str],
    spacing: int,
) -> None:
    """Replace the record among a graph's `attributes`. What has nothing to say is left out."""
    if POSITIVE_IN in attributes:
        attributes.pop(POSITIVE, None)
    for name in (WARNINGS, SPACING, POSITIVE_IN):
        attributes.pop(name, None)
    if lines := "\n".join(warnings):
        attributes[WARNINGS] = lines
    if spacing > 1:
        attributes[SPACING] = spacing
    if positive:
        attributes[POSITIVE] = categories_text(dict.fromkeys(positive))
        attributes[POSITIVE_IN] = str(label) or "unnamed"


def recorded_warnings(attributes: Mapping[Any, Any]) -> tuple[str, ...]:
    text = attributes.get(WARNINGS)
    lines = text.splitlines() if isinstance(text, str) else []
    return tuple(printable(line, _LONGEST_WARNING) for line in lines if line.strip())


def recorded_spacing(attributes: Mapping[Any, Any]) -> int:
    """Return how many rows apart the readings were about independent."""
    try:
        return whole(SPACING, attributes.get(SPACING), 1)
    except InputError:
        return 1


def recorded_positive(attributes: Mapping[Any, Any]) -> Any:
    """Return the labels that mean H1, or None if labels number the hypotheses."""
    positive = attributes.get(POSITIVE) if POSITIVE_IN in attributes else None
    return read_categories(positive) if isinstance(positive, str) else positive
