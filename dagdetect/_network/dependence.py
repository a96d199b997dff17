"""The graph attributes `scenarios` and `correlation`, which make readings dependent.

A network may have used these words for something else. So a value of another kind is only warned
of, while numbers that are out of range are an error.
"""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._network.attributes import misspelt
from dagdetect._util.types import Array
from dagdetect._util.values import is_unset, number, numbers

DEPENDENCE = ("scenarios", "correlation")
#: A row of probabilities may miss 1 by this much, as one printed to seven digits does.
_ROW_SLACK = 1e-6
_EXAMPLE = 'such as "1; 0.5 0.5", which gives H1 two scenarios'
_STARTS_AS_NUMBER = re.compile(r"\s*[-+]?\.?[0-9]")


@dataclass(frozen=True)
class Dependence:
    #: For each hypothesis, the probability of each of its scenarios; nothing if each is one.
    scenarios: tuple[tuple[float, ...], ...] = ()
    #: Between the noises of any two Gaussian sensors.
    correlation: float = 0.0

    def weights(self, hypotheses: int) -> Array:
        """Return P(scenario | hypothesis), as ``[hypothesis, scenario]``."""
        rows = self.scenarios or ((1.0,),) * hypotheses
        owned = self.owners(hypotheses) == np.arange(hypotheses)[:, None]
        weights = owned * np.concatenate(rows)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def owners(self, hypotheses: int) -> Array:
        """Return the hypothesis of each scenario."""
        return np.repeat(np.arange(hypotheses), [len(row) for row in self.scenarios] or 1)


def read_dependence(attributes: Mapping[Any, Any]) -> Dependence:
    ignored = [problem for name in DEPENDENCE for problem in misspelt(attributes, name)]
    scenarios, correlation = (attributes.get(name) for name in DEPENDENCE)
    if not is_unset(scenarios) and not is_meant("scenarios", scenarios):
        ignored.append(
            f"scenarios is {scenarios!r}, which is no row of probabilities for each hypothesis, so "
            f"it is ignored. Give rows {_EXAMPLE}, or rename the attribute."
        )
    if not is_unset(correlation) and not is_meant("correlation", correlation):
        ignored.append(
            f"correlation is {correlation!r}, which is no number, so it is ignored. Give one from "
            "0 to below 1 for all pairs of Gaussian sensors, write any other dependence as "
            "scenarios, or rename the attribute."
        )
    for problem in ignored:
        warnings.warn(f"The graph: {problem}", DagDetectWarning, stacklevel=4)
    return Dependence(
        _read_scenarios(scenarios) if is_meant("scenarios", scenarios) else (),
        _read_correlation(correlation) if is_meant("correlation", correlation) else 0.0,
    )


def is_meant(name: str, value: Any) -> bool:
    """Whether a value is of the kind that the attribute takes: a number, or rows of them."""
    if is_unset(value) or isinstance(value, bool):
        return False
    if name == "correlation":
        return bool(_STARTS_AS_NUMBER.match(str(value)))
    rows = _rows(value)
    return len(rows) > 1 and all(_STARTS_AS_NUMBER.match(str(row).lstrip("[( ")) for row in rows)


def _rows(value: Any) -> list[Any]:
    if isinstance(value, str):
        # Text splits at semicolons, or between the brackets of a list of lists.
        rows = re.split(r";|(?<=[\])])\s*,", value.strip().removesuffix(";"))
        return [row.strip(" \n[](),") for row in rows]
    listed = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(listed, list | tuple):
        return []
    return [np.array(row, object).tolist() for row in listed]


def _read_scenarios(value: Any) -> tuple[tuple[float, ...], ...]:
    rows = []
    for h, given in enumerate(_rows(value)):
        row = numbers(f"The row of scenarios for H{h}", given)
        if row.min() < 0 or abs(row.sum() - 1) > _ROW_SLACK:
            raise InputError(
                f"The row of scenarios for H{h} adds up to {row.sum():.7g}, and its least entry is "
                f"{row.min():g}. Give each hypothesis probabilities that add up to 1, {_EXAMPLE}."
            )
        rows.append(tuple(row.tolist()))
    return tuple(rows)


def _read_correlation(value: Any) -> float:
    correlation = number("correlation", value)
    if not 0 <= correlation < 1:
        raise InputError(f"correlation is {value!r}; give a number from 0 to below 1.")
    return correlation
