"""The result of `optimize`, `evaluate` and `load`."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, NoReturn

import networkx as nx

from dagdetect._design import Assessment, Decisions, Delay, Detector, Rule, Scheme, decide, delay_of
from dagdetect._io.design_json import write_design
from dagdetect._network import Network
from dagdetect._objectives import Objective
from dagdetect._result.report import drawing, report
from dagdetect._search import Comparisons, Search, Solution
from dagdetect._util.arrays import frozen
from dagdetect._util.public import public
from dagdetect._util.text import plural, preformatted
from dagdetect._util.types import Array, Node


@public
class Design:
    """Rules for every node of a network, with their figures. Print it for a report.

    A design is immutable. `optimize`, `evaluate` and `load` make one.

    Examples
    --------
    >>> import dagdetect as dd
    >>> G = nx.DiGraph([("X", "Y")])
    >>> nx.set_node_attributes(G, 1, "sigma")
    >>> design = dd.optimize(G, dd.BayesRisk())
    >>> print(design.rule("X"))
    send 0 if x <= 0.5; send 1 if x > 0.5
    >>> design.decide({"X": [0.9, -0.2], "Y": [0.1, 0.1]}).decision.tolist()
    [1, 0]
    """

    _objective: Objective
    _scheme: Scheme
    _assessment: Assessment
    _search: Search | None

    def __init__(self, objective: Objective, solution: Solution) -> None:
        scheme, assessment, search = solution
        vars(self).update(
            _objective=objective, _scheme=scheme, _assessment=assessment, _search=search
        )

    @property
    def network(self) -> Network:
        """The validated network."""
        return self._scheme.network

    @property
    def objective(self) -> Objective:
        """What was minimised, under which limits."""
        return self._objective

    @property
    def value(self) -> float:
        """The quantity that the objective minimises."""
        return self._assessment.value

    @property
    def error_bound(self) -> float:
        """The numerical uncertainty of `value`; if it is simulated, its 99.9 % margin."""
        return self._assessment.error_bound

    @property
    def converged(self) -> bool:
        """Whether the search ended at a local optimum. True for a design from `evaluate`."""
        return self._search is None or self._search.converged

    @property
    def confusion(self) -> Array:
        """P(decision | hypothesis), as ``[hypothesis, decision]``."""
        return frozen(self._assessment.confusion)

    @property
    def false_alarm(self) -> float:
        """The overall probability of deciding against H0 when it is true."""
        return float(self._assessment.confusion[0, 1:].sum())

    @property
    def miss(self) -> float:
        """The overall probability of deciding for H0 when it is false.

        With more than two hypotheses this is the mean over the others, weighted by the prior.
        """
        missed = self._assessment.confusion[1:, 0]
        return float(missed @ self._objective._alternatives(len(missed) + 1))

    @cached_property
    def expected_samples(self) -> Mapping[Node, Array]:
        """The mean number of samples, as ``[node][hypothesis]``; 0 for a node without a sensor."""
        return MappingProxyType({n: frozen(x) for n, x in self._assessment.samples.items()})

    @property
    def expected_delay(self) -> Array:
        """The mean step at which the fusion centre decides, for each hypothesis.

        With shared ancestors and long tests it is simulated, and the report says so.
        """
        return frozen(self._delay.mean)

    @property
    def lower_bound(self) -> float | None:
        """The centralized optimum, where no network can beat it; otherwise None."""
        bound = self._comparisons.lower_bound
        if bound is not None and 0 < bound - self.value <= 1e-7 * abs(bound) + self.error_bound:
            return self.value
        return bound

    def rule(self, node: Node, given: Sequence[int] | Mapping[Any, int] = ()) -> Rule:
        """Return what `node` does when it gets the messages `given`.

        `given` is a tuple in the order of ``network.parents(node)``, or a mapping from parents.
        """
        row, network = self._scheme.row(node, given), self.network
        policy, fineness = self._scheme.policies[node], self._assessment.fineness
        return Rule(policy, row, network.sensor(node), network.hypotheses, fineness)

    def decide(self, observations: Mapping[Any, Any]) -> Decisions:
        """Run the network on readings, over clean links.

        ``observations[node]`` has shape ``(trials,)``, or ``(trials, steps)`` for a sequential
        node, which reads its row from the first column; a list of rows may have unequal lengths.
        A missing or NaN reading is an error.
        """
        return decide(self._scheme, observations)

    def start(self) -> Detector:
        """Begin one run that takes its readings one at a time."""
        return Detector(self._scheme)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network, its sensors, the rules and the figures as JSON, for `load`."""
        solution = Solution(self._scheme, self._assessment, self._search)
        write_design(path, self._objective, solution, self._delay, self.false_alarm, self.miss)

    def __str__(self) -> str:
        return report(self)

    def __repr__(self) -> str:
        size = plural(len(self.network.order), "node")
        return f"<Design for {size}, {self._objective!r}: value {self.value:.6g}>"

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A design cannot be changed; make another with optimize or evaluate.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (self._objective, Solution(self._scheme, self._assessment, self._search))

    def _repr_html_(self) -> str:
        return preformatted(self)

    def _drawing(self) -> nx.DiGraph:
        return drawing(self)

    @cached_property
    def _delay(self) -> Delay:
        return self._assessment.delay or delay_of(self._scheme, self._assessment.fineness)

    @cached_property
    def _comparisons(self) -> Comparisons:
        return Comparisons(self.network, self._objective)
