"""Type aliases shared across the package."""

from collections.abc import Hashable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Node: TypeAlias = Hashable
