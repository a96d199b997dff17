"""Type aliases shared across the package."""

from collections.abc import Hashable
from typing import Any, Protocol, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Node: TypeAlias = Hashable


class DaskClient(Protocol):
    """What is used of ``distributed.Client``, which need not be installed."""

    def get_executor(self, *, pure: bool) -> Any: ...
