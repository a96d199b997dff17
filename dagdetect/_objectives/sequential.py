"""Objectives under which nodes sample until they stop."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dagdetect._errors import InputError
from dagdetect._network import Network
from dagdetect._objectives.base import Limit, Objective, prior_vector, read_prior
from dagdetect._rules import Role
from dagdetect._util.public import public
from dagdetect._util.types import Array, Node
from dagdetect._util.values import probability


@dataclass(frozen=True)
class _Sequential(Objective):
    alpha: float
    beta: float
    prior: float | Sequence[float] = 0.5

    def __post_init__(self) -> None:
        self._set(
            alpha=probability("alpha", self.alpha, strict=True),
            beta=probability("beta", self.beta, strict=True),
            prior=read_prior(self.prior),
        )
        prior_vector(self.prior, 2)

    @property
    def _limits(self) -> tuple[Limit, ...]:
        return Limit("false alarm", 0, 1, self.alpha), Limit("miss", 1, 0, self.beta)

    def _weights(self, hypotheses: int) -> Array:
        return prior_vector(self.prior, hypotheses)

    def _first_guess(self, hypotheses: int, deflection: float) -> tuple[Array, float]:
        high = np.log((1 - self.beta) / self.alpha)
        low = np.log(self.beta / (1 - self.alpha))
        return np.array([(high + low) / 2, 0.0]), max((high - low) / 2, 0.1)

    def _role(self, network: Network, node: Node) -> Role:
        site, levels = network._sites[node], self._levels(network, node, 2)
        if site.horizon == 1 or site.sensor is None or site.sensor._law.constant:
            return Role("once", levels)
        return Role("memory", levels, site.horizon or 1, closed=site.horizon is not None)


@public
@dataclass(frozen=True)
class ExpectedSamples(_Sequential):
    """Minimise the sum over nodes of `cost` times expected samples, under overall error limits.

    Every node runs a sequential probability ratio test, truncated if it has a `horizon`.

    Parameters
    ----------
    alpha, beta : float
        The largest probabilities of a false alarm and of a miss.
    prior : float or sequence of float
        P(H1), which weighs the samples taken under each hypothesis.

    Examples
    --------
    >>> ExpectedSamples(alpha=0.01, beta=0.1)
    ExpectedSamples(alpha=0.01, beta=0.1, prior=0.5)
    """

    _name = "samples"
    _quantity = "expected cost of samples"
    _figure = "spend"
    # One node that sees everything also pays for everything, at every step.
    _centralized_bounds = False


@public
@dataclass(frozen=True)
class ExpectedDelay(_Sequential):
    """Minimise the expected step of the final decision, under overall error limits.

    A node takes its first sample in the step in which its last parent decides. The arguments are
    those of `ExpectedSamples`.

    Examples
    --------
    >>> ExpectedDelay(alpha=0.05, beta=0.05).prior
    0.5
    """

    _name = "delay"
    _quantity = "expected delay"
    _figure = "delay"


@dataclass(frozen=True)
class _Stopping(_Sequential):
    upstream: Literal["once", "sequential"] = "once"

    _figure = "stopping"
    _per_step = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.upstream not in ("once", "sequential"):
            raise InputError(f"upstream is {self.upstream!r}; give 'once' or 'sequential'.")

    def _role(self, network: Network, node: Node) -> Role:
        role = super()._role(network, node)
        if role.test == "once" or (self.upstream == "once" and node != network.fusion):
            observes = network._sites[node].sensor is not None
            return Role("once", self._levels(network, node, 3 if observes else 2))
        return role


@public
@dataclass(frozen=True)
class StoppingBound(_Stopping):
    """Minimise Akofor's bound U: S = E[N(N+1)/2] - 1 for tests without memory.

    N is the step at which the fusion centre decides. The limits hold **at each step**, so the
    overall errors, which a design reports, are larger.

    Parameters
    ----------
    alpha, beta : float
        The largest probabilities of a false alarm and of a miss at any one step.
    prior : float or sequence of float
        P(H1).
    upstream : {"once", "sequential"}
        Whether the other nodes observe once, or each run their own test.

    Examples
    --------
    >>> StoppingBound(alpha=0.2, beta=0.2)
    StoppingBound(alpha=0.2, beta=0.2, prior=0.5, upstream='once')
    """

    _name = "bound"
    _quantity = "bound U on the stopping cost"
    # A centre without memory keeps its parents' messages, but would forget their observations.
    _centralized_bounds = False

    def _role(self, network: Network, node: Node) -> Role:
        role = super()._role(network, node)
        if role.closed:
            raise InputError(
                f"Node {node!r} has horizon {role.steps}, but a test without memory cannot count "
                "its samples. Remove the horizon, set it to 1, or use StoppingCost."
            )
        return role if role.test == "once" else Role("memoryless", role.levels)


@public
@dataclass(frozen=True)
class StoppingCost(_Stopping):
    """Minimise Akofor's S = E[N(N+1)/2] - 1 for tests with full memory.

    The fusion centre's thresholds vary in time. The arguments are those of `StoppingBound`, and
    here too the limits hold **at each step**.

    Examples
    --------
    >>> StoppingCost(alpha=0.05, beta=0.05).upstream
    'once'
    """

    _name = "cost"
    _quantity = "stopping cost S"
