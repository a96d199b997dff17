"""What every objective tells the engine. The defaults are those for nodes that observe once."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from dagdetect._errors import InputError
from dagdetect._inference import Cost, Criterion, Evaluator, Limit, RuleBatch
from dagdetect._laws import Law
from dagdetect._network import World
from dagdetect._rules import Cuts, Form, Intervals, Lookup, Regions, Threshold
from dagdetect._sensors import Sensor
from dagdetect._util.public import public
from dagdetect._util.text import listing
from dagdetect._util.types import Array, Node
from dagdetect._util.values import numbers, probability, warn_of_decimal_comma

#: Every objective, by its name on the command line and in files.
OBJECTIVES: dict[str, type["Objective"]] = {}

#: The weight of each decision under each hypothesis that picks out one error of two hypotheses.
FALSE_ALARM = np.array([[0.0, 1.0], [0.0, 0.0]])
MISS = FALSE_ALARM.T

#: A start gives no hypothesis less than this share of the largest weight, to keep its log finite.
_LEAST_WEIGHT = 1e-30
#: A start puts no threshold below this, however strong the sensors are.
_LOWEST_THRESHOLD = -200


@public
@dataclasses.dataclass(frozen=True)
class Objective(ABC):
    """Base of the objectives. They are immutable, and equal when their arguments are."""

    #: The name on the command line and in files. A class that has one is registered.
    _name: ClassVar[str]
    #: What `Design.value` is, in words.
    _quantity: ClassVar[str]
    #: Computes the figures that the costs and the limits are stated on.
    _evaluator: ClassVar[type[Evaluator]] = Evaluator
    #: What a report must say below the errors.
    _caveat: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        if "_name" in cls.__dict__:
            OBJECTIVES[cls._name] = cls

    # The problem.

    @abstractmethod
    def _costs(self, hypotheses: int) -> Sequence[Cost]:
        """Return weighted sums of the figures. The value to minimise is the largest of them."""

    @property
    def _limits(self) -> tuple[Limit, ...]:
        return ()

    def _check(self, hypotheses: int) -> None:
        if hypotheses != 2:
            raise InputError(
                f"{type(self).__name__} needs two hypotheses, but the sensors have "
                f"{hypotheses}. Use BayesRisk, or give the sensors two. If their laws are cases "
                "of two hypotheses, give the graph the attribute scenarios."
            )

    def _check_search(self, world: World) -> None:
        """Refuse a world in which rules can be evaluated, but not optimised."""
        if world.dependent and self._evaluator.has_total:
            raise InputError(
                f"{type(self).__name__} cannot be optimised with dependent sensors. Design it on "
                "the graph without scenarios and correlation. Then design.under(G) gives its exact "
                "figures across scenarios, and simulate(design.under(G)) measures them under "
                "correlation."
            )

    def _form(self, world: World, node: Node) -> Form:
        """Return the form of rule that a node follows."""
        return one_step_form(world, node, levels_of(world, node, world.hypotheses))

    def _alternatives(self, hypotheses: int) -> Array:
        """Return the probability of each hypothesis but H0, given that H0 is false."""
        return np.full(hypotheses - 1, 1 / (hypotheses - 1))

    # What the design is compared with.

    def _lower_bound(self, sensor: Sensor, optimum: Callable[[], float | None]) -> float | None:
        """Return a value that no network beats, or None if none is known.

        `sensor` sees every observation, and `optimum` finds the best value of one node with it.
        Where its ratios tie, a network can split the tie, and so beat every threshold under limits
        or several costs. It cannot beat the randomised test.
        """
        linear = not self._limits and len(self._costs(sensor.hypotheses)) == 1
        if linear or (sensor.hypotheses == 2 and not len(sensor._law.atoms[0])):
            return optimum()
        return self._randomised_optimum(sensor._law) if sensor.hypotheses == 2 else None

    def _randomised_optimum(self, law: Law) -> float | None:
        """Return the best value of a randomised test of one sensor, if it is known."""
        return None

    @property
    def _fixed_test_limits(self) -> tuple[float, float] | None:
        """The alpha and beta of the test of fixed size that the design competes with, if any."""
        return None

    # Help for the search. None of it changes what the optimum is.

    def _first_guess(self, hypotheses: int, deflection: float) -> tuple[Array, float]:
        """Guess the log weight of each hypothesis, and the log odds at which a test stops.

        `deflection` is roughly how well the network tells the hypotheses apart in one step.
        """
        stakes = np.sum([cost.stakes for cost in self._costs(hypotheses)], axis=0)
        log_weights = np.log(np.maximum(stakes, _LEAST_WEIGHT * stakes.max() + 1e-300))
        heaviest = log_weights.max()
        for limit in self._limits:
            # The threshold at which a Gaussian sensor of this deflection would meet the limit.
            threshold = -deflection * ndtri(limit.most) - deflection**2 / 2
            needed = heaviest + np.clip(threshold, _LOWEST_THRESHOLD, -np.log(limit.most))
            own = log_weights[limit.hypothesis] if stakes[limit.hypothesis] else -np.inf
            log_weights[limit.hypothesis] = max(needed, own)
        return log_weights, 0.0

    def _first_multiplier(self, limit: Limit, log_weights: Array, value: Array) -> Array:
        """Guess the log of the value saved by loosening a limit by a factor of e."""
        return np.full_like(value, log_weights[limit.hypothesis] + np.log(limit.most))

    def _improved_start(
        self, evaluator: Evaluator, rules: RuleBatch, log_multipliers: Array
    ) -> tuple[RuleBatch, Array]:
        """Put into a batch of starts whatever is known of the optimum in closed form."""
        return rules, log_multipliers

    def _natural_horizon(self, world: World) -> int | None:
        """If the centre's best test ends by itself, return about how many steps it takes."""
        return None

    @property
    def _stopping_rate(self) -> float | None:
        """The highest chance of stopping at a step that the limits allow, if they bound it."""
        return None

    # What the rest of the package calls.

    def _criterion(self, hypotheses: int) -> Criterion:
        return Criterion(self._evaluator, tuple(self._costs(hypotheses)), self._limits)

    def _forms(self, world: World) -> dict[Node, Form]:
        self._check(world.hypotheses)
        return {node: self._form(world, node) for node in world.topology.order}

    def _ignored_wait(self, world: World) -> str:
        """Say which nodes wait although they have ``wait=False``, if any."""
        settings = world.topology.settings
        nodes = [node for node in settings if not settings[node].wait]
        if not nodes:
            return ""
        return (
            f"{type(self).__name__} cannot use wait=False, so every node waits for its parents, "
            f"{listing(nodes)} too. Only ExpectedDelay lets a node decide before they do."
        )

    def _errors(self, confusion: Array) -> tuple[float, float]:
        """Return the overall false alarm and miss."""
        missed = confusion[1:, 0] @ self._alternatives(len(confusion))
        return float(confusion[0, 1:].sum()), float(missed)

    def _arguments(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def _set(self, **values: Any) -> None:
        """Store checked arguments on this frozen object."""
        self.__dict__.update(values)


def objective_settings() -> list[str]:
    """Return the name of every argument of some objective."""
    fields = (dataclasses.fields(kind) for kind in OBJECTIVES.values())
    return list(dict.fromkeys(field.name for own in fields for field in own))


def levels_of(world: World, node: Node, default: int) -> int:
    """The centre's message is the decision, whatever `levels` a default has given it."""
    if node == world.topology.fusion:
        return world.hypotheses
    return world.topology.settings[node].levels or default


def one_step_form(world: World, node: Node, levels: int) -> Form:
    if (sensor := world.sensors.get(node)) is None:
        return Lookup(levels, hypotheses=world.hypotheses)
    if not sensor._modelled:
        return Cuts(levels, sensor)
    if world.dependent:
        return Intervals.of(levels, sensor)
    if world.hypotheses > 2:
        return Regions(levels, sensor)
    # Without a reading, a source sends nothing.
    blind_slot = node in world.missing and not world.topology.is_reporting_source(node)
    return Threshold(levels, sensor, blind_slot=blind_slot)


def least_miss(law: Law, false_alarm: float | Array) -> Array:
    """Return the miss of the best randomised test with each false alarm probability."""
    threshold = np.clip(law.quantile(0, 1 - false_alarm), -700, 700)
    below, above = law.tails(np.asarray(threshold))
    miss = below[1] - (false_alarm - above[0]) * np.exp(threshold)
    # What is left of two nearly equal terms is rounding.
    return np.where(miss > 1e-14 * below[1], miss, 0.0)


def check_objective(objective: object) -> Objective:
    if not isinstance(objective, Objective):
        raise InputError(
            f"The objective is {objective!r}; give one such as BayesRisk() or "
            "NeymanPearson(alpha=0.01)."
        )
    return objective


def read_prior(prior: Any) -> float | tuple[float, ...]:
    """Read P(H1), or one probability for each hypothesis."""
    warn_of_decimal_comma("prior", prior)
    values = numbers("prior", prior)
    if len(values) == 1:
        return probability("prior", float(values[0]))
    if values.min() < 0 or abs(values.sum() - 1) > 1e-6:
        raise InputError(f"prior is {prior!r}; give probabilities that add up to 1.")
    return tuple(values.tolist())


def prior_vector(prior: float | Sequence[float] | Array, hypotheses: int) -> Array:
    values = np.array(prior if isinstance(prior, Sequence) else (1 - prior, prior))
    if len(values) != hypotheses:
        raise InputError(
            f"prior is {prior!r}, but the sensors have {hypotheses} hypotheses. "
            f"Give a list of {hypotheses} probabilities."
        )
    return values / values.sum()
