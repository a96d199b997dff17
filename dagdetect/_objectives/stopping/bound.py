"""Akofor's bound U on the stopping cost."""

from collections.abc import Callable
from dataclasses import dataclass

from dagdetect._errors import InputError
from dagdetect._network import World
from dagdetect._objectives.stopping.per_step import PerStepObjective
from dagdetect._rules import Form, Memoryless
from dagdetect._sensors import Sensor
from dagdetect._util.public import public
from dagdetect._util.types import Node


@public
@dataclass(frozen=True)
class StoppingBound(PerStepObjective):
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

    def _form(self, world: World, node: Node) -> Form:
        form = super()._form(world, node)
        if form.closed:
            raise InputError(
                f"Node {node!r} has horizon {form.steps}, but a test without memory cannot count "
                "its samples. Remove the horizon, set it to 1, or use StoppingCost."
            )
        return Memoryless(form.levels, world.sensors[node]) if form.sequential else form

    def _lower_bound(self, sensor: Sensor, optimum: Callable[[], float | None]) -> None:
        """A centre without memory keeps its parents' messages, but would forget their readings."""
