"""The earliest decision, on average."""

from dataclasses import dataclass

from dagdetect._inference.delay import DelayEvaluator
from dagdetect._objectives.sequential import SequentialObjective
from dagdetect._util.public import public


@public
@dataclass(frozen=True)
class ExpectedDelay(SequentialObjective):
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
    _evaluator = DelayEvaluator
