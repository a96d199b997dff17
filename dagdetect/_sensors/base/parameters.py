"""The parameters of a family: reading those that users give, and picking examples."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from dagdetect._errors import InputError
from dagdetect._util.values import numbers

#: Returns one of some options. The simplest come first, and a counterexample shrinks to those.
Pick: TypeAlias = Callable[[Sequence[Any]], Any]
#: Rates for examples, near enough to each other that one reading seldom settles the matter.
EXAMPLE_RATES = (1.0, 2.0, 4.0, 0.5, 7.0, 12.0)


def floats(name: str, value: Any) -> tuple[float, ...]:
    """Read a list of finite numbers; one number counts as a list of one."""
    # Big networks make thousands of sensors, and plain floats need no trip through NumPy.
    items = value if type(value) in (tuple, list) else (value,)
    if items and all(type(item) is float and math.isfinite(item) for item in items):
        return tuple(items)
    if any(isinstance(item, bool) for item in items):
        raise InputError(f"{name} is {value!r}; give numbers.")
    return tuple(numbers(name, value).tolist())


def per_hypothesis(name: str, value: Any) -> tuple[float, ...]:
    """Read one number for each of at least two hypotheses."""
    result = floats(name, value)
    if len(result) < 2:
        raise InputError(f"{name} is {value!r}; give one number per hypothesis, at least two.")
    return result


def pick_distinct(pick: Pick, options: Sequence[Any], count: int) -> list[Any]:
    """Pick a different option for each hypothesis, so that a reading carries information."""
    picked: list[Any] = []
    for _ in range(count):
        picked.append(pick([option for option in options if option not in picked]))
    return picked
