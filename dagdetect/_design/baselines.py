"""The figures that a design is judged against."""

import math
from contextlib import suppress
from functools import cached_property

from dagdetect._errors import DagDetectError
from dagdetect._inference import Layout, Performance
from dagdetect._network import Settings, World
from dagdetect._objectives import Objective
from dagdetect._proofs import has_risk_curve, prove, relative_gap
from dagdetect._search import search
from dagdetect._search.fixed_sample import least_fixed_size
from dagdetect._search.job import Job
from dagdetect._search.moves.simpler import value_alone
from dagdetect._search.starts.deflection import sensor_deflection
from dagdetect._sensors import Sensor
from dagdetect._sensors.base.intermittent import without_gaps
from dagdetect._util.progress import silent
from dagdetect._util.types import Node

#: Up to this many different sensors all are tried alone. Of more, or under limits per step, the
#: best of each family by deflection are; with three hypotheses that says nothing, so many are.
_FEW_SENSORS, _TRIED_BY_DEFLECTION, _MOST_TRIED = 12, 3, 100
#: The gap that a report's proof aims at, and its work: a quarter of a second.
_GAP, _CHEAP_PROOF = 1e-3, 5e6


class Baselines:
    """Each figure is a search of its own, made when it is first wanted; None if there is none."""

    def __init__(self, world: World, objective: Objective) -> None:
        self.world, self.objective = world, objective

    @cached_property
    def combined(self) -> Sensor | None:
        """One sensor that is worth as much as every observation."""
        try:
            return self.world.sufficient()
        except DagDetectError:
            return None

    @cached_property
    def centralized(self) -> Performance | None:
        """The optimum of one node with that sensor."""
        topology = self.world.topology
        if len(topology.order) == 1:
            return self.alone(topology.fusion)
        cost = sum(topology.settings[node].cost for node in self.world.sensors)
        if self.combined is None:
            return None
        sensor, missing = without_gaps(self.combined)
        return self._optimum(World.of_one(sensor, Settings(cost=cost), missing))

    @cached_property
    def lower_bound(self) -> float | None:
        if self.combined is None or not self.world.modelled:
            return None
        return self.objective._lower_bound(
            self.combined, lambda: None if self.centralized is None else self.centralized.value
        )

    def proved_gap(self, value: float) -> float | None:
        """Return the share of `value` by which a design can at most be better, if that is cheap."""
        world, objective = self.world, self.objective
        criterion = objective._criterion(world.hypotheses)
        if world.dependent or not has_risk_curve(criterion, world.hypotheses):
            return None
        layout = Layout.of(world, objective._forms(world))
        proof = prove(layout, criterion, _GAP, _CHEAP_PROOF, lambda _: value)
        return None if proof is None else relative_gap(proof.lower, value)

    @cached_property
    def best_single(self) -> tuple[Node, float] | None:
        """The node that does best alone, and its value."""
        sensors, settings = self.world.sensors, self.world.topology.settings
        missing = {node: self.world.missing.get(node, 0.0) for node in sensors}
        distinct = {(sensors[n], settings[n], missing[n]): n for n in reversed(list(sensors))}

        def evidence_for_its_price(node: Node) -> float:
            price = self.objective._evaluator.price_of_sample(settings[node])
            return (
                (1 - missing[node])
                * sensor_deflection(self.world.marginal(node)) ** 2
                / (price + 1e-12)
            )

        families: dict[type, list[Node]] = {}
        for node in sorted(distinct.values(), key=evidence_for_its_price, reverse=True):
            families.setdefault(type(sensors[node]), []).append(node)
        per_step = any(limit.scope for limit in self.objective._limits)
        ranked = self.world.hypotheses == 2 and (per_step or len(distinct) > _FEW_SENSORS)
        most = _TRIED_BY_DEFLECTION if ranked else _MOST_TRIED
        nodes = [node for family in families.values() for node in family[:most]]
        least = dict.fromkeys(nodes, -math.inf)
        if len(nodes) > 1 and self.objective._fixed_test_limits:
            # A rough descent, which errs on the low side, spares most tests their search.
            job = Job(self.world, self.objective, starts=1, seed=0, executor=None, report=silent)
            with suppress(DagDetectError):
                least = {node: value_alone(job, node) for node in nodes}
        best: tuple[Node, float] | None = None
        for node in sorted(nodes, key=least.__getitem__):
            if best and least[node] > best[1]:
                break
            if (alone := self.alone(node)) and not (best and best[1] <= alone.value):
                best = node, alone.value
        return best

    @cached_property
    def fixed_samples(self) -> int | None:
        """The samples for each sensor in the test of fixed size with the same limits."""
        if (limits := self.objective._fixed_test_limits) is None or self.world.dependent:
            return None
        try:
            return least_fixed_size(self.world, *limits)
        except DagDetectError:
            return None

    def alone(self, node: Node) -> Performance | None:
        """Return the optimum of a node's own sensor."""
        return self._optimum(self.world.alone(node))

    def _optimum(self, world: World) -> Performance | None:
        try:
            return search(world, self.objective).performance
        except DagDetectError:
            return None
