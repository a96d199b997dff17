"""How the contraction of two tensors is a batch of matrix products.

That depends only on their shapes and on which axes they share, so a large network has few kinds.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

Shape = tuple[int, ...]
#: For each axis of the right tensor: None if the left one lacks its index, and otherwise that
#: index's axis on the left, and whether it is summed over.
Shared = tuple[tuple[int, bool] | None, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Pairing:
    """Matrices ``(rows, summed, batch)`` times ``(summed, columns, batch)``."""

    #: The lengths of the batch, rows, summed and columns, each of which may be several axes.
    matrices: Shape
    #: The axes of each tensor, in the order of its matrices.
    left: tuple[int, ...]
    right: tuple[int, ...]
    #: The axes of the result, numbered through the left tensor and on through the right one.
    kept: tuple[int, ...]
    #: The shape of the result, its entries, and the multiplications that it takes.
    shape: Shape
    entries: int
    operations: int


@lru_cache(maxsize=4096)
def pairing_of(left: Shape, right: Shape, shared: Shared) -> Pairing:
    on_right = {link[0]: axis for axis, link in enumerate(shared) if link}
    rows = [axis for axis in range(len(left)) if axis not in on_right]
    summed = sorted(link[0] for link in shared if link and link[1])
    batch = sorted(on_right.keys() - summed)
    columns = [axis for axis, link in enumerate(shared) if not link]
    sizes, later = left + right, [len(left) + axis for axis in columns]
    matrices = tuple(
        math.prod([sizes[axis] for axis in part]) for part in (batch, rows, summed, later)
    )
    kept = (*rows, *later, *batch)
    shape = tuple(sizes[axis] for axis in kept)
    return Pairing(
        matrices,
        left=(*rows, *summed, *batch),
        right=(*map(on_right.__getitem__, summed), *columns, *map(on_right.__getitem__, batch)),
        kept=kept,
        shape=shape,
        entries=math.prod(shape),
        operations=math.prod(matrices),
    )
