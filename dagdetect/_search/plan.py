"""A search problem as it travels to workers, with a solver for it at each precision."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from dagdetect._inference import Layout, equal_subtrees, wide_nodes
from dagdetect._network import World
from dagdetect._objectives import Objective
from dagdetect._rules import Form, Precision
from dagdetect._search.bisection import Bisection
from dagdetect._search.candidates import Candidates
from dagdetect._search.constraints import MultiplierMethod
from dagdetect._search.initial import Initialiser
from dagdetect._search.problem import Problem
from dagdetect._search.solver import Solver, Unconstrained
from dagdetect._search.vote_weights import guessed_messages, needs_table, with_weights
from dagdetect._util.limits import STEPS
from dagdetect._util.memory import count
from dagdetect._util.types import Array, Node

#: Good enough to rank starts, and to locate the optimum.
_ROUGH = Precision(fineness=0, remainder=1e-7, relaxed=True)
_FINE = Precision(fineness=1, remainder=1e-10, relaxed=True)
#: A test that stops this many times slower than the limits allow is of no use, so it is cut short.
_SLOWEST_ROUGH, _SLOWEST = 2, 10
#: With more parent tuples a node sums weighted messages. A row of a test costs more to evaluate.
_MOST_TUPLES, _MOST_TUPLES_OF_TEST = 256, 64


@dataclass(frozen=True)
class Plan:
    layout: Layout
    objective: Objective
    #: The log-likelihoods of the rows of nodes that sum their parents.
    evidence: dict[Node, Array]
    _solvers: dict[tuple[Precision, bool], Solver] = field(default_factory=dict)

    @classmethod
    def first(cls, world: World, objective: Objective, forms: Mapping[Node, Form]) -> "Plan":
        """Lay out a network, with equal parents of a wide node sharing their rules."""
        _check_steps(forms)
        layout = Layout.of(world, forms)
        wide = wide_nodes(
            layout, lambda node: _MOST_TUPLES_OF_TEST if forms[node].sequential else _MOST_TUPLES
        )
        if not wide:
            return cls(layout, objective, {})
        layout = replace(layout, copies=equal_subtrees(world, wide, forms.__getitem__))
        if tabled := {node for node in wide if needs_table(layout, node)}:
            summing = [node for node in wide if node not in tabled]
            layout = replace(layout, copies=equal_subtrees(world, summing, forms.__getitem__))
        layout.check_links(into=wide)
        layout, evidence = with_weights(layout, wide, guessed_messages(layout), fine=False)
        return cls(layout, objective, evidence)

    @cached_property
    def rough(self) -> Solver:
        return self.solver(_ROUGH, joint_times=False)

    def fine(self, joint_times: bool = False) -> Solver:
        return self.solver(_FINE, joint_times)

    def solver(self, precision: Precision, joint_times: bool) -> Solver:
        layout = self.layout
        if not layout.sequential:
            precision = _FINE
        if (rate := self.objective._stopping_rate) is not None:
            slowest = (_SLOWEST_ROUGH if precision == _ROUGH else _SLOWEST) / rate
            precision = replace(precision, longest=int(-math.log(precision.remainder) * slowest))
        key = precision, joint_times and bool(layout.delayed) and not layout.topology.is_tree
        if key not in self._solvers:
            criterion = self.objective._criterion(layout.world.hypotheses)
            evaluator = criterion.evaluator(layout, precision, joint_times=joint_times)
            self._solvers[key] = solver_for(Problem(evaluator, criterion))
        return self._solvers[key]

    @cached_property
    def initialiser(self) -> Initialiser:
        return Initialiser(self.rough.problem, self.objective, self.evidence)

    def improved(self, candidates: Candidates, problem: Problem) -> Candidates:
        """Put in whatever the objective knows of the optimum in closed form."""
        return Candidates.of(*self.objective._improved_start(problem.evaluator, *candidates[:2]))

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self.layout, self.objective, self.evidence)


def _check_steps(forms: Mapping[Node, Form]) -> None:
    node = max(forms, key=lambda node: forms[node].steps)
    STEPS.check(
        forms[node].steps,
        f"The test of node {node!r} has thresholds for each of {count(forms[node].steps)} steps",
        "Shorten its horizon or leave it out, combine several readings into one",
    )


def solver_for(problem: Problem) -> Solver:
    if not problem.constraints:
        return Unconstrained(problem)
    return MultiplierMethod(problem) if problem.smooth else Bisection(problem)
