"""The earliest decision, on average."""

from dataclasses import dataclass

from dagdetect._inference.delay import DelayEvaluator
from dagdetect._network import World
from dagdetect._network.schedule import delayed_nodes
from dagdetect._objectives.sequential import SequentialObjective
from dagdetect._rules import EarlyLookup, EarlySequential, Form
from dagdetect._util.public import public
from dagdetect._util.text import listing
from dagdetect._util.types import Node


@public
@dataclass(frozen=True)
class ExpectedDelay(SequentialObjective):
    """Minimise the expected step of the final decision, under overall error limits.

    A node takes its first sample in the step in which its last parent decides. One with the
    attribute ``wait=False`` samples from step 1, and may decide before its parents do. The
    arguments are those of `ExpectedSamples`.

    Examples
    --------
    >>> ExpectedDelay(alpha=0.05, beta=0.05).prior
    0.5
    """

    _name = "delay"
    _quantity = "expected delay"
    _evaluator = DelayEvaluator

    def _forms(self, world: World) -> dict[Node, Form]:
        forms, topology = super()._forms(world), world.topology
        if all(settings.wait for settings in topology.settings.values()):
            return forms
        delayed = delayed_nodes(topology, {node for node in forms if forms[node].sequential})
        for node, settings in topology.settings.items():
            # If its parents all decide in step 1, a node loses nothing by waiting for them.
            if not settings.wait and not delayed.isdisjoint(topology.parents[node]):
                forms[node] = _early_form(forms[node], settings.horizon)
        return forms

    def _ignored_wait(self, world: World) -> str:
        settings = world.topology.settings
        early = [node for node, own in settings.items() if not own.wait and own.horizon]
        if not (blind := [node for node in early if node not in world.sensors]):
            return ""
        return (
            f"The horizon of {listing(blind)} is ignored: a node without a sensor decides only "
            "when a message comes. To set a deadline, give its parents a horizon."
        )


def _early_form(waiting: Form, horizon: int | None) -> Form:
    sensor = waiting.statistic
    if sensor is None or sensor._law.constant:
        return EarlyLookup(waiting.levels)
    return EarlySequential(waiting.levels, sensor, horizon or 1, closed=horizon is not None)
