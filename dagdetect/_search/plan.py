"""A search problem as it travels to workers, with its versions at each precision."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from dagdetect._inference import Layout, Model, equal_subtrees, wide_nodes
from dagdetect._network import Network
from dagdetect._objectives import Objective
from dagdetect._rules import Precision, Role
from dagdetect._search.lattice import guessed_laws, with_weights
from dagdetect._search.problem import Problem
from dagdetect._search.seeds import Seeder
from dagdetect._util.types import Array, Node

_ROUGH = Precision(fineness=0, remainder=1e-7, relaxed=True)
_FINE = Precision(fineness=1, remainder=1e-10, relaxed=True)


@dataclass(frozen=True)
class Plan:
    layout: Layout
    objective: Objective
    #: The log-likelihoods of the rows of nodes that sum their parents.
    evidence: dict[Node, Array]
    _problems: dict[tuple[Precision, bool], Problem] = field(default_factory=dict)

    @classmethod
    def first(cls, network: Network, objective: Objective, roles: Mapping[Node, Role]) -> "Plan":
        """Lay out a network, with equal parents of a wide node sharing their rules."""
        layout = Layout(network, roles)
        wide = wide_nodes(layout, lambda node: 256 if roles[node].test == "once" else 64)
        if not wide:
            return cls(layout, objective, {})
        layout = replace(layout, copies=equal_subtrees(network, wide, roles.__getitem__))
        layout, evidence = with_weights(layout, wide, guessed_laws(layout), fine=False)
        return cls(layout, objective, evidence)

    def problem(self, precision: Precision, joint: bool) -> Problem:
        if all(role.test == "once" for role in self.layout.roles.values()):
            precision = _FINE
        if self.objective._per_step:
            # Stopping at the rate that the limits allow takes 1 / rate steps; slower is of no use.
            rate = sum(limit.level for limit in self.objective._limits)
            slowest = (2 if precision == _ROUGH else 10) / rate
            precision = replace(precision, longest=int(-math.log(precision.remainder) * slowest))
        key = precision, joint and bool(self.layout.slow) and not self.layout.network._is_tree
        if key not in self._problems:
            model = Model(self.layout, self.objective._figure, precision, joint=joint)
            self._problems[key] = Problem(model, self.objective)
        return self._problems[key]

    @cached_property
    def rough(self) -> Problem:
        """Good enough to rank starts."""
        return self.problem(_ROUGH, joint=False)

    def fine(self, joint: bool = False) -> Problem:
        """Good enough to locate the optimum."""
        return self.problem(_FINE, joint)

    @cached_property
    def seeder(self) -> Seeder:
        return Seeder(self.rough, self.evidence)

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self.layout, self.objective, self.evidence)
