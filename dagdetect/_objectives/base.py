"""What every objective tells the engine."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dagdetect._errors import InputError
from dagdetect._inference import Figure, Figures
from dagdetect._network import Network
from dagdetect._rules import Role
from dagdetect._util.public import public
from dagdetect._util.types import Array, Node
from dagdetect._util.values import numbers, probability

#: Every objective, by its name on the command line and in files.
OBJECTIVES: dict[str, type["Objective"]] = {}


class Limit(NamedTuple):
    """P(`decision` | `hypothesis`) may be at most `level`."""

    name: str
    hypothesis: int
    decision: int
    level: float


@public
@dataclasses.dataclass(frozen=True)
class Objective(ABC):
    """Base of the objectives. They are immutable, and equal when their arguments are."""

    _name: ClassVar[str]
    #: What `Design.value` is, in words.
    _quantity: ClassVar[str]
    _figure: ClassVar[Figure] = "confusion"
    #: Whether the limits hold at each step rather than overall.
    _per_step: ClassVar[bool] = False
    #: Whether no network can beat one node that sees every observation.
    _centralized_bounds: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        if "_name" in cls.__dict__:
            OBJECTIVES[cls._name] = cls

    @abstractmethod
    def _weights(self, hypotheses: int) -> Array:
        """Return the weight of each entry of the figure: ``(H, decisions)``, or ``(H,)``."""

    @abstractmethod
    def _first_guess(self, hypotheses: int, deflection: float) -> tuple[Array, float]:
        """Guess the log weight of each hypothesis, and the log odds at which a test stops.

        `deflection` is roughly how well the network tells the hypotheses apart in one step.
        """

    def _first_multiplier(self, stakes: Array, value: Array) -> Array:
        """Guess the log of the value saved by loosening a limit by a factor of e."""
        return np.log(0.2 * value)

    @property
    def _limits(self) -> tuple[Limit, ...]:
        return ()

    def _role(self, network: Network, node: Node) -> Role:
        return Role("once", self._levels(network, node, network.hypotheses))

    def _check(self, network: Network) -> None:
        if network.hypotheses != 2:
            raise InputError(
                f"{type(self).__name__} needs two hypotheses, but the sensors have "
                f"{network.hypotheses}. Use BayesRisk, or give the sensors two."
            )

    def _roles(self, network: Network) -> dict[Node, Role]:
        self._check(network)
        return {node: self._role(network, node) for node in network.order}

    def _value(self, figures: Figures) -> Array:
        """Return the quantity minimised, for each start."""
        weights = self._weights(len(figures.confusion))
        if figures.total is None:
            return np.einsum("hbd,hd->b", figures.confusion, weights)
        return weights @ figures.total

    def _alternatives(self, hypotheses: int) -> Array:
        """Return the probability of each hypothesis but H0, given that H0 is false."""
        return np.full(hypotheses - 1, 1 / (hypotheses - 1))

    def _arguments(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def _set(self, **values: Any) -> None:
        """Store checked arguments on this frozen object."""
        self.__dict__.update(values)

    @staticmethod
    def _levels(network: Network, node: Node, default: int) -> int:
        """The centre's message is the decision, whatever `levels` a default has given it."""
        if node == network.fusion:
            return network.hypotheses
        return network._sites[node].levels or default


def check_objective(objective: object) -> Objective:
    if not isinstance(objective, Objective):
        raise InputError(
            f"The objective is {objective!r}; give one such as BayesRisk() or "
            "NeymanPearson(alpha=0.01)."
        )
    return objective


def read_prior(prior: Any) -> float | tuple[float, ...]:
    """Read P(H1), or one probability for each hypothesis."""
    values = numbers("prior", prior)
    if len(values) == 1:
        return probability("prior", float(values[0]))
    if values.min() < 0 or abs(values.sum() - 1) > 1e-6:
        raise InputError(f"prior is {prior!r}; give probabilities that add up to 1.")
    return tuple(values.tolist())


def prior_vector(prior: float | Sequence[float], hypotheses: int) -> Array:
    values = np.array(prior if isinstance(prior, Sequence) else (1 - prior, prior))
    if len(values) != hypotheses:
        raise InputError(
            f"prior is {prior!r}, but the sensors have {hypotheses} hypotheses. "
            f"Give a list of {hypotheses} probabilities."
        )
    return values / values.sum()
