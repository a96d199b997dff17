"""The Bayes risk."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dagdetect._errors import InputError
from dagdetect._inference import Cost
from dagdetect._objectives.base import Objective, prior_vector, read_prior
from dagdetect._util.public import public
from dagdetect._util.types import Array
from dagdetect._util.values import numbers


@public
@dataclass(frozen=True)
class BayesRisk(Objective):
    """Minimise the expected cost of the final decision.

    Parameters
    ----------
    prior : float or sequence of float
        P(H1), or one probability for each hypothesis. The default makes all equally likely.
    costs : matrix, optional
        ``costs[decision][hypothesis]``. By default a wrong decision costs 1 and a right one 0, so
        that the value is the probability of error.

    Examples
    --------
    >>> BayesRisk(prior=0.1, costs=[[0, 5], [1, 0]])
    BayesRisk(prior=0.1, costs=((0.0, 5.0), (1.0, 0.0)))
    """

    prior: float | Sequence[float] | Array = 0.5
    costs: Sequence[Sequence[float] | Array] | Array | None = None

    _name = "bayes"
    _quantity = "Bayes risk"

    def __post_init__(self) -> None:
        self._set(prior=read_prior(self.prior))
        if self.costs is not None:
            costs = numbers("costs", self.costs, ndim=2)
            if costs.shape[0] != costs.shape[1] or len(costs) < 2:
                raise InputError(
                    f"costs is {self.costs!r}; give a square matrix, costs[decision][hypothesis]."
                )
            self._set(costs=tuple(map(tuple, costs.tolist())))

    def _check(self, hypotheses: int) -> None:
        self._costs(hypotheses)

    def _costs(self, hypotheses: int) -> list[Cost]:
        costs = 1 - np.eye(hypotheses) if self.costs is None else np.array(self.costs)
        if len(costs) != hypotheses:
            raise InputError(
                f"costs has {len(costs)} rows, but the sensors have {hypotheses} hypotheses. "
                "Give one row for each decision and one column for each hypothesis."
            )
        return [Cost((costs * self._priors(hypotheses)).T)]

    def _priors(self, hypotheses: int) -> Array:
        equal = (1 / hypotheses,) * hypotheses
        return prior_vector(equal if self.prior == 0.5 else self.prior, hypotheses)

    def _alternatives(self, hypotheses: int) -> Array:
        others = self._priors(hypotheses)[1:]
        return others / others.sum() if others.any() else super()._alternatives(hypotheses)
