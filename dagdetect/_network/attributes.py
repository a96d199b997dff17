"""What the attributes of one node or one edge mean."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._sensors import PARAMETERS, Sensor, from_attributes
from dagdetect._util.types import Array
from dagdetect._util.values import is_unset, number, probability, truth_of, whole

#: A node also has the parameters of its sensor.
NODE_ATTRIBUTES = frozenset({"sensor", "levels", "cost", "horizon", "column"})
EDGE_ATTRIBUTES = frozenset({"flip", "erase"})
GRAPH_ATTRIBUTES = frozenset({"fusion", "objective", "alpha", "beta", "prior", "costs", "upstream"})

# Drawing attributes that are one slip of the finger away from one of ours.
_DRAWING = frozenset({"layers", "labels", "color", "colors", "priority"})


@dataclass(frozen=True, slots=True)
class Settings:
    """A node's settings. `levels` is None where the objective chooses it."""

    levels: int | None = None
    cost: float = 1.0
    horizon: int | None = None
    #: Whether the node starts only once all its parents have decided.
    wait: bool = field(default=True, repr=False)


@dataclass(frozen=True, slots=True)
class Link:
    """The probabilities that a message arrives as another one, and that it is lost."""

    flip: float = 0.0
    erase: float = 0.0

    @property
    def clean(self) -> bool:
        return not (self.flip or self.erase)

    @property
    def losses(self) -> list[str]:
        """What can go wrong, in words such as "flip 0.1"."""
        return [f"{name} {p:g}" for name, p in (("flip", self.flip), ("erase", self.erase)) if p]

    def arrivals(self, levels: int) -> int:
        """Count the values that can arrive; a lost message arrives as `levels`."""
        return levels + (self.erase > 0)

    def matrix(self, levels: int, arrivals: int) -> Array:
        """Return P(arrives as column | sent as row), for a rule that knows `arrivals` values."""
        matrix = np.full((levels, arrivals), self.erase)
        matrix[:, :levels] = self.flip / (levels - 1)
        matrix[np.diag_indices(levels)] = max(1 - self.flip - self.erase, 0.0)
        return matrix


def without_unset(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """Leave out what is None, empty or NaN. A `sensor` of None stays, as it means no sensor."""
    return {
        name: value
        for name, value in attributes.items()
        if not is_unset(value) or (name == "sensor" and str(value).strip() == "None")
    }


def read_node(given: Mapping[Any, Any]) -> tuple[Settings, Sensor | None]:
    attributes = without_unset(given)
    check_spelling(attributes, NODE_ATTRIBUTES | PARAMETERS)
    for name in EDGE_ATTRIBUTES & attributes.keys():
        raise InputError(f"{name!r} describes a link; set it on an edge.")
    levels, horizon = attributes.get("levels"), attributes.get("horizon")
    cost = number("cost", attributes.get("cost", 1.0))
    if cost < 0:
        raise InputError(f"cost is {attributes['cost']!r}; give a price of 0 or more.")
    unlimited = str(horizon).lower() in ("none", str(math.inf))
    settings = Settings(
        None if levels is None else whole("levels", levels, 2),
        cost,
        None if unlimited else whole("horizon", horizon, 1),
        truth_of(attributes.get("wait")) is not False,
    )
    return settings, from_attributes(given)


def read_link(given: Mapping[Any, Any]) -> Link:
    attributes = without_unset(given)
    check_spelling(attributes, EDGE_ATTRIBUTES)
    for name in attributes.keys() & {"sensor", "sigma", "levels", "horizon"}:
        raise InputError(f"{name!r} describes a node; set it on the node, not on the edge.")
    flip, erase = (probability(name, attributes.get(name, 0.0)) for name in ("flip", "erase"))
    if flip + erase > 1 + 1e-12:
        raise InputError(
            f"flip {flip:g} and erase {erase:g} add up to more than 1. A message is flipped, "
            "lost or delivered, so lower one of them."
        )
    return Link(flip, erase)


def check_spelling(attributes: Mapping[Any, Any], known: frozenset[str]) -> None:
    """Refuse a near miss, which would otherwise be ignored like a drawing attribute."""
    for name in attributes:
        if name not in known and isinstance(name, str) and (meant := near_miss(name, known)):
            raise InputError(
                f"{name!r} is not an attribute. Did you mean {meant!r}? Rename or remove it."
            )


def misspelt(names: Iterable[Any], meant: str) -> Iterator[str]:
    """Warn of near misses of a name that an earlier release did not know, and so let pass."""
    for name in names:
        if isinstance(name, str) and name != meant and near_miss(name, frozenset({meant})):
            yield f"{name!r} is not an attribute, so it is ignored. Did you mean {meant!r}?"


@lru_cache(maxsize=1024)
def near_miss(name: str, known: frozenset[str]) -> str | None:
    typed = name.strip().lower()
    if typed in _DRAWING:
        return None
    for word in sorted(known):
        if typed in (word, word.split("_")[0]):
            return word
        # Short words are a slip away from many others: "host" is no misspelt "cost".
        comparable = len(word) > 5 or (len(word) > 2 and typed[:1] == word[0])
        if sorted(typed) == sorted(word) or (comparable and _one_slip_apart(typed, word)):
            return word
    return None


def _one_slip_apart(typed: str, word: str) -> bool:
    """Whether one letter was added, dropped or replaced."""
    pairs = enumerate(zip(typed, word, strict=False))
    at = next((i for i, (a, b) in pairs if a != b), min(len(typed), len(word)))
    return any(typed[at + i :] == word[at + j :] for i, j in ((1, 1), (1, 0), (0, 1)))
