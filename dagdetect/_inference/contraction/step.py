"""What the steps of a contraction have in common."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from dagdetect._util.types import Array

#: Writes the derivatives of a step's inputs into the buffer of derivatives.
Pullback = Callable[[Array], None]
#: Fills a part of a buffer from other parts.
Step = Callable[[Array], Pullback]


class Sum(NamedTuple):
    """Term k is the message in columns ``sources[terms[k][0]]``, with weights ``terms[k][1]``."""

    terms: Sequence[tuple[int, tuple[int, ...]]]
    sources: list[Array]
    out: Array
