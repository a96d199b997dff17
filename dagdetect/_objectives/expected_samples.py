"""The least expected cost of samples."""

from collections.abc import Callable
from dataclasses import dataclass

from dagdetect._inference.samples import SampleEvaluator
from dagdetect._objectives.sequential import SequentialObjective
from dagdetect._sensors import Sensor
from dagdetect._util.public import public


@public
@dataclass(frozen=True)
class ExpectedSamples(SequentialObjective):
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
    _evaluator = SampleEvaluator

    def _lower_bound(self, sensor: Sensor, optimum: Callable[[], float | None]) -> None:
        """One node that sees everything also pays for everything, so a network can beat it."""
