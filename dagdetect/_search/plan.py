"""A search problem as it travels to workers, with a solver for it at each precision."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dagdetect._inference import (
    Evaluator,
    Layout,
    RuleSet,
    equal_subtrees,
    make_evaluator,
    wide_nodes,
)
from dagdetect._network import World
from dagdetect._objectives import Objective
from dagdetect._rules import Form, Precision, Sequential
from dagdetect._search.candidates import Candidates
from dagdetect._search.problem import Problem
from dagdetect._search.solvers.alternation import Alternation, suits_alternation
from dagdetect._search.solvers.bisection import Bisection
from dagdetect._search.solvers.constraints import MultiplierMethod
from dagdetect._search.solvers.induction import Induction
from dagdetect._search.solvers.solver import Solver, Unconstrained
from dagdetect._search.starts.initial import Initialiser
from dagdetect._search.starts.tallies import needs_table
from dagdetect._search.starts.vote_weights import guessed_messages, with_weights
from dagdetect._util.limits import STEPS
from dagdetect._util.memory import count
from dagdetect._util.types import Array, Node

#: Good enough to rank starts, and to locate the optimum.
_ROUGH = Precision(fineness=0, remainder=1e-7, relaxed=True)
_FINE = Precision(fineness=1, remainder=1e-10, relaxed=True)
#: With early nodes, the remainders are these shares of the root of the tightest limit.
_ROUGH_EARLY, _FINE_EARLY = 3e-4, 1e-6
#: A test that stops this many times slower than the limits allow is of no use, so it is cut short.
_SLOWEST_ROUGH, _SLOWEST = 2, 10
#: With more parent tuples a node sums weighted messages. A row of a test costs more to evaluate.
_MOST_TUPLES, _MOST_TUPLES_OF_TEST = 256, 64
#: An early node counts its equal parents from four on, as it keeps a mass for every tuple.
_MOST_EARLY_TUPLES = 27


@dataclass(frozen=True)
class Plan:
    layout: Layout
    objective: Objective
    #: The log-likelihoods of the rows of nodes that sum their parents.
    evidence: dict[Node, Array]
    #: Into how many groups, each with its own rule, the equal parents of a wide node were dealt.
    groups: int = 1
    #: Whether a lone truncated test is solved by backward induction.
    induction: bool = True
    _solvers: dict[tuple[Precision, bool], Solver] = field(default_factory=dict)

    @classmethod
    def first(
        cls, world: World, objective: Objective, forms: Mapping[Node, Form], groups: int = 1
    ) -> "Plan":
        """Lay out a network, with each group of a wide node's equal parents sharing their rules."""
        _check_steps(forms)
        layout = Layout.of(world, forms)
        wide = wide_in(layout)
        if not wide:
            return cls(layout, objective, {})
        summing = [node for node in wide if not needs_table(layout, node, len(wide))]
        layout = replace(layout, copies=_dealt(layout, summing, groups))
        layout.check_links(into=wide)
        layout, evidence = with_weights(layout, summing, guessed_messages(layout), False, groups)
        return cls(layout, objective, evidence, groups)

    @classmethod
    def around(cls, rule_set: RuleSet, objective: Objective) -> "Plan":
        """Lay out a network as these rules have it."""
        layout = rule_set.layout
        evaluator = make_evaluator(Evaluator, layout, _ROUGH)
        reached = evaluator(evaluator.pack(rule_set.rules)).row_probabilities
        evidence = {
            node: np.log(reached[k][:, 0, span] + 1e-300)
            for node, (k, span) in evaluator.place.items()
            if node in layout.weights
        }
        return cls(layout, objective, evidence)

    @property
    def grouped(self) -> bool:
        """Whether parents are in groups or pools that later stages will change."""
        layout = self.layout
        several = any(
            len(set(map(layout.original, layout.topology.parents[node]))) > 1
            for node in layout.weights
        )
        return layout.world.hypotheses > 2 and (several or needs_groups(layout))

    @cached_property
    def rough(self) -> Solver:
        return self.solver(_ROUGH, joint_times=False)

    def fine(self, joint_times: bool = False) -> Solver:
        return self.solver(_FINE, joint_times)

    def solver(self, precision: Precision, joint_times: bool) -> Solver:
        layout = self.layout
        if not layout.sequential:
            # Only a common noise, and the regions for several hypotheses, can then be rough.
            has_grid = layout.world.correlated or layout.world.hypotheses > 2
            precision = replace(_FINE, fineness=precision.fineness) if has_grid else _FINE
        if layout.early and precision.relaxed:
            precision = self._for_early_nodes(precision)
        if (lone := self._lone_truncated) and lone.induced_exactly:
            precision = Precision()
        if (rate := self.objective._stopping_rate) is not None:
            slowest = (_SLOWEST_ROUGH if precision == _ROUGH else _SLOWEST) / rate
            precision = replace(precision, longest=int(-math.log(precision.remainder) * slowest))
        key = precision, joint_times and bool(layout.delayed) and not layout.topology.is_tree
        if key not in self._solvers:
            criterion = self.objective._criterion(layout.world.hypotheses)
            evaluator = make_evaluator(
                criterion.evaluator, layout, precision, joint_times=joint_times
            )
            problem = Problem(evaluator, criterion)
            self._solvers[key] = Induction(problem) if lone else self._solver_for(problem)
        return self._solvers[key]

    def _solver_for(self, problem: Problem) -> Solver:
        if suits_alternation(problem):
            return Alternation(problem, self.objective)
        return solver_for(problem)

    def _for_early_nodes(self, precision: Precision) -> Precision:
        """Cut costly laws short. A very long run errs about as often as the root of a limit."""
        limit = min(limit.most for limit in self.objective._limits)
        remainder = _ROUGH_EARLY if precision == _ROUGH else _FINE_EARLY
        return replace(precision, fineness=0, remainder=remainder * math.sqrt(limit))

    @property
    def _lone_truncated(self) -> Sequential | None:
        """The network's only rule, if that is a long truncated test under overall limits."""
        form, *others = self.layout.forms.values()
        if others or not self.induction or self.objective._fixed_test_limits is None:
            return None
        return form if isinstance(form, Sequential) and form.suits_induction else None

    @cached_property
    def initialiser(self) -> Initialiser:
        return Initialiser(self.rough.problem, self.objective, self.evidence)

    def improved(self, candidates: Candidates, problem: Problem) -> Candidates:
        """Put in whatever the objective knows of the optimum in closed form."""
        return Candidates.of(*self.objective._improved_start(problem.evaluator, *candidates[:2]))

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self.layout, self.objective, self.evidence, self.groups, self.induction)


def _check_steps(forms: Mapping[Node, Form]) -> None:
    node = max(forms, key=lambda node: forms[node].steps)
    STEPS.check(
        forms[node].steps,
        f"The test of node {node!r} has thresholds for each of {count(forms[node].steps)} steps",
        "Shorten its horizon or leave it out, combine several readings into one",
    )


def _dealt(layout: Layout, wide: list[Node], groups: int) -> dict[Node, Node]:
    """Return the copies when each wide node's equal parents are dealt into so many groups."""
    world, forms = layout.world, layout.forms
    copies = equal_subtrees(world, wide, forms.__getitem__)
    if groups == 1:
        return copies
    group_of = {}
    for node in wide:
        dealt: Counter[Node] = Counter()
        for parent in world.topology.parents[node]:
            kind = copies.get(parent, parent)
            group_of[parent] = dealt[kind] % groups
            dealt[kind] += 1
    return equal_subtrees(world, wide, lambda node: (forms[node], group_of.get(node)))


def needs_groups(layout: Layout) -> bool:
    """Whether a wide node has a parent with too few messages to name every hypothesis."""
    parents = (p for node in layout.weights for p in layout.topology.parents[node])
    return any(layout.forms[parent].levels < layout.world.hypotheses for parent in parents)


def wide_in(layout: Layout) -> list[Node]:
    """Return the nodes that weigh their parents' messages, of a layout that has no weights yet."""

    def most_tuples(node: Node) -> int:
        if layout.forms[node].early:
            return _MOST_EARLY_TUPLES
        return _MOST_TUPLES_OF_TEST if layout.forms[node].sequential else _MOST_TUPLES

    return wide_nodes(layout, most_tuples)


def solver_for(problem: Problem) -> Solver:
    if not problem.constraints:
        return Unconstrained(problem)
    return MultiplierMethod(problem) if problem.smooth else Bisection(problem)
