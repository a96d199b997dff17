"""The result of `optimize`, `evaluate` and `load`."""

import os
import warnings
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import networkx as nx
import numpy as np

from dagdetect._design.findings import Findings
from dagdetect._design.report import FEW_RULES, report
from dagdetect._design.rule import Rule, parent_tuple
from dagdetect._design.summary import rule_lines
from dagdetect._design.table import rule_rows
from dagdetect._design.under import moved_rules, other_network
from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._inference import Delay, Performance, RuleSet, measure
from dagdetect._inference.solution import Solution
from dagdetect._io.design_json import write_design
from dagdetect._io.dot.writer import to_pydot
from dagdetect._io.tables import read_table
from dagdetect._network import Network, Topology, World
from dagdetect._network.labels import column_choices
from dagdetect._network.placement import drop_parameters
from dagdetect._objectives import Objective
from dagdetect._objectives.base import objective_settings
from dagdetect._rules import Precision
from dagdetect._running.decide import Decisions, decide
from dagdetect._running.detector import Detector
from dagdetect._running.evidence import Evidence
from dagdetect._running.readings import Scorer
from dagdetect._running.score import Score
from dagdetect._running.scoring import score_table
from dagdetect._sensors.unmodelled import no_model
from dagdetect._util.arrays import frozen
from dagdetect._util.public import public
from dagdetect._util.read_only import ReadOnlyMapping
from dagdetect._util.text import listing, plural, preformatted
from dagdetect._util.types import Array, Node

if TYPE_CHECKING:
    import pydot

#: A lower bound that is above the value by less than this share is the same figure, found twice.
_SEARCH_ACCURACY = 1e-7


@public
class Design:
    """Rules for every node of a network, with their figures. Print it for a report.

    A design is immutable. `optimize`, `evaluate`, `train` and `load` make one.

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

    _network: Network
    _objective: Objective
    _solution: Solution
    _findings: Findings

    def __init__(self, network: Network, objective: Objective, solution: Solution) -> None:
        vars(self).update(_network=network, _objective=objective, _solution=solution)
        vars(self).update(_findings=Findings(network, objective, solution))

    @property
    def network(self) -> Network:
        """The validated network."""
        return self._network

    @property
    def objective(self) -> Objective:
        """What was minimised, under which limits."""
        return self._objective

    @property
    def value(self) -> float:
        """The quantity that the objective minimises."""
        return self._performance.value

    @property
    def error_bound(self) -> float:
        """The uncertainty of `value`: numerical or, if simulated or measured, a 99.9 % margin."""
        return self._performance.error_bound

    @property
    def converged(self) -> bool:
        """Whether `verify` finds no node that can gain. True for a design from `evaluate`."""
        return self._solution.record is None or self._solution.record.converged

    @property
    def confusion(self) -> Array:
        """P(decision | hypothesis), as ``[hypothesis, decision]``."""
        return frozen(self._performance.confusion)

    @property
    def false_alarm(self) -> float:
        """The overall probability of deciding against H0 when it is true."""
        return self._objective._errors(self._performance.confusion)[0]

    @property
    def miss(self) -> float:
        """The overall probability of deciding for H0 when it is false.

        With more than two hypotheses this is the mean over the others, weighted by the prior.
        """
        return self._objective._errors(self._performance.confusion)[1]

    @property
    def confusion_by_scenario(self) -> Array | None:
        """P(decision | scenario), as ``[scenario, decision]``, in the order of ``scenarios``.

        It is None if no sensor has a law for each scenario, or if the figures are simulated.
        """
        found = self._performance.scenarios
        return None if found is None else frozen(found)

    @cached_property
    def expected_samples(self) -> Mapping[Node, Array]:
        """The mean number of samples, as ``[node][hypothesis]``; 0 for a node without a sensor."""
        return ReadOnlyMapping({n: frozen(x) for n, x in self._performance.samples.items()})

    @property
    def expected_delay(self) -> Array:
        """The mean step at which the fusion centre decides, for each hypothesis.

        With shared ancestors and long tests it is simulated, and the report says so.
        """
        return frozen(self._delay.mean)

    @property
    def held_out(self) -> Score | None:
        """The figures of a trained design, with their intervals; None for any other.

        They are measured on rows that set no rule, and `value`, `false_alarm` and `miss` are these.
        """
        return self._findings.held_out

    @property
    def lower_bound(self) -> float | None:
        """A value that no design within the limits beats: the optimum of one node that sees all.

        It is None where that is not known, or is no bound, as under `ExpectedSamples` or with
        ``scenarios``.
        """
        bound = self._findings.baselines.lower_bound
        if (
            bound is not None
            and 0 < bound - self.value <= _SEARCH_ACCURACY * abs(bound) + self.error_bound
        ):
            return self.value
        return bound

    def rule(self, node: Node, given: Sequence[int | None] | Mapping[Any, int | None] = ()) -> Rule:
        """Return what `node` does when it gets the messages `given`.

        `given` is a tuple in the order of ``network.parents(node)``, or a mapping from parents.
        For a node with ``wait=False``, None stands for a parent that has not decided.
        """
        rule = self._rule_set.rules[self._topology.checked(node)]
        heard = parent_tuple(self._topology, node, rule.form, rule.arrivals, given)
        return self._rule_at(node, int(rule.row_of(heard)))

    def under(self, G: nx.DiGraph | Network) -> "Design":
        """Return the same rules, with their exact figures where the sensors and links are `G`'s.

        The rules keep their regions in the readings' own units, and a sequential test goes on
        summing the log-likelihood ratio that it was made for. The limits need not be met any more.

        Parameters
        ----------
        G : networkx.DiGraph
            The design's nodes and links, with sensors of any family, any link noise, and its own
            ``scenarios`` and ``correlation`` or none. If a link now loses messages and its rule
            knows no such thing, a lost message counts as 0, with a warning. Under correlation the
            figures of a sequential design are simulated.

        Raises
        ------
        InputError
            If the nodes, links, levels or horizons differ, or a sensor gives readings that its
            rule has no message for, such as counts for a rule on yes and no.

        Examples
        --------
        >>> G = nx.DiGraph()
        >>> G.add_node("X", sigma=1)
        >>> design = dd.optimize(G, dd.NeymanPearson(alpha=0.05))
        >>> G.nodes["X"]["sigma"] = 1.5
        >>> round(design.under(G).false_alarm, 4)
        0.1364
        """
        design, cautions = self._in_network(other_network(self._network, self._rule_set, G))
        for caution in cautions:
            warnings.warn(caution, DagDetectWarning, stacklevel=2)
        return design

    def table(self) -> list[dict[str, Any]]:
        """Return all the rules as rows, ready for ``pandas.DataFrame``.

        A row says: when ``node`` has ``heard`` these messages from its ``parents``, from its sample
        ``step`` on, and ``variable`` lies between ``low`` and ``high``, it takes the ``action``
        "send" with ``message``, or "go on". ``closed`` names the ends that are included. The
        variable is the reading "x", or the running "sum L" of a test with memory. A named
        ``category`` has a row of its own, and so has the variable "missing", for no reading.

        Where the sum of L depends only on the total of the readings, such a row also holds after n
        samples just if ``total_low <= total - total_slope * n <= total_high``.

        For a node with ``wait=False``, None in ``heard`` is a parent that has not decided.

        A node with very many parents has a row with the action "add" for the ``weight`` of each
        message. Its other rows hold while the weights add up to ``sum_from`` to ``sum_to``. Cells
        that do not apply are None.

        Examples
        --------
        >>> G = nx.DiGraph()
        >>> G.add_node("X", sigma=1)
        >>> rows = dd.optimize(G, dd.BayesRisk()).table()
        >>> [(row["low"], row["high"], row["message"]) for row in rows]
        [(-inf, 0.5, 0), (0.5, inf, 1)]
        """
        return [row for node in self._topology.order for row in self._rows(node)]

    def to_graph(self) -> nx.DiGraph:
        """Return the network as a new graph, with each node's rows of `table` as its ``rules``.

        Where rules were made for another sensor, the node has that one as its ``statistic``.
        """
        graph = self._graph()
        for node, data in graph.nodes.items():
            data["rules"] = self._rows(node)
            if (statistic := self._rule_set.foreign_statistic(node)) is not None:
                data["statistic"] = statistic
        return graph

    def to_pydot(self) -> "pydot.Dot":
        """Return the network as a ``pydot.Dot``, with each node's rules as its label."""
        return to_pydot(self)

    def decide(self, observations: Any) -> Decisions:
        """Run the network on readings, over clean links.

        ``observations[node]`` has shape ``(trials,)``, or ``(trials, steps)`` for a sequential
        node, which reads its row from the first column; a list of rows may have unequal lengths.
        `observations` is a mapping, a pandas, polars or pyarrow frame, or a record array. A node's
        column is found as in a table: by its ``column``, its name or its ``label``. A sensor that
        a trained design does not use needs none.

        A missing reading (NaN, None, "", "?", "NA", "unavailable") is accepted at a node with
        ``missing``, and at a source whose links all have ``erase``. Elsewhere it is an error.
        """
        columns = column_choices(
            {node: self._network._node_data[node] for node in self._world.sensors}
        )
        return decide(self._rule_set, observations, columns, self._evidence)

    def start(self) -> Detector:
        """Begin one run that takes its readings one at a time."""
        return Detector(self._rule_set, self._scorers, self._evidence)

    def score(
        self, table: Any, label: Hashable, *, positive: Any = None, header: bool = True
    ) -> Score:
        """Measure the design on labelled rows, which are given as for `fit`.

        A design that observes once decides on every row, and its lossy links get random noise with
        a fixed seed. A sequential design takes one row a step, over clean links, and starts afresh
        after each decision. `positive` is by default the one that the design was made with.

        Warns
        -----
        DagDetectWarning
            If the rows are serially correlated, as the intervals are then too narrow.

        Examples
        --------
        >>> G = nx.DiGraph()
        >>> G.add_node("X", sigma=1)
        >>> rows = {"X": [-0.3, 0.8, 1.2, 2.0], "truth": [0, 0, 1, 1]}
        >>> dd.optimize(G, dd.BayesRisk()).score(rows, "truth")
        <Score of 4 decisions: false alarm 0.5, miss 0>
        """
        data = read_table(table, header)
        return score_table(self._network, self._objective, self._rule_set, data, label, positive)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network, its sensors, the rules and the figures as JSON, for `load`.

        A name that promises another format, such as ``rules.csv``, gets JSON too, and a warning.
        """
        write_design(path, self._network, self._objective, self._solution, self._delay)

    def __str__(self) -> str:
        return report(self._findings)

    def __repr__(self) -> str:
        size = plural(len(self.network.order), "node")
        return f"<Design for {size}, {self._objective!r}: value {self.value:.6g}>"

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A design cannot be changed; make another with optimize or evaluate.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (self._network, self._objective, self._solution)

    def _repr_html_(self) -> str:
        return preformatted(self)

    @property
    def _rule_set(self) -> RuleSet:
        return self._solution.rule_set

    @property
    def _performance(self) -> Performance:
        return self._solution.performance

    @property
    def _world(self) -> World:
        return self._rule_set.world

    @property
    def _topology(self) -> Topology:
        return self._world.topology

    @property
    def _delay(self) -> Delay:
        return self._findings.delay

    @cached_property
    def _scorers(self) -> dict[Node, Scorer]:
        return {node: Scorer(self._rule_set, node) for node in self._world.sensors}

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence(self._rule_set, self._performance.fineness)

    def _in_network(self, network: Network) -> tuple["Design", tuple[str, ...]]:
        """Return `under`, and its warnings as text, which a worker can send to its caller."""
        rule_set, silent = moved_rules(self._rule_set, network)
        origin = self._solution.origin or ("These rules were made for other sensors or links.",)
        cautions: tuple[str, ...] = ()
        if silent:
            links = listing(f"{parent} -> {node}" for parent, node in silent)
            origin += (f"The rules know no lost message on {links}, so there one counts as 0.",)
            cautions = (
                f"{origin[-1]} To design for losses, set erase or missing before you optimize.",
            )
        performance = measure(rule_set, self._objective._criterion(network.hypotheses))
        solution = Solution(rule_set, performance, None, origin)
        return Design(network, self._objective, solution), cautions

    def _rule_at(self, node: Node, row: int) -> Rule:
        rule, world = self._rule_set.rules[node], self._world
        stepwise = self._rule_set.layout.original(node) in self._performance.stepwise
        precision = Precision(self._performance.fineness, stepwise=stepwise)
        gaps = self._rule_set.layout.missing_in_rule(node), self._rule_set.if_missing(node, row)
        sensors = [(np.ones(world.hypotheses), world.marginal(node))]
        if rule.form.sequential:
            sensors = [(shares, part.sensors[node]) for shares, part in world.parts]
        return Rule(rule.form, rule[row], sensors, precision, *gaps)

    def _rows(self, node: Node) -> list[dict[str, Any]]:
        return list(rule_rows(self._rule_set, node))

    def _graph(self) -> nx.DiGraph:
        """Return the network, with the objective among the graph's attributes."""
        graph = self._network.to_graph()
        for name in objective_settings():
            graph.graph.pop(name, None)
        arguments = {k: v for k, v in self._objective._arguments().items() if v is not None}
        graph.graph.update(objective=self._objective._name, **arguments)
        return graph

    def _drawing(self) -> nx.DiGraph:
        """Return the graph with each node's rules as its label."""
        graph = self._graph()
        for node, data in graph.nodes.items():
            lines = rule_lines(self._rule_set, node, FEW_RULES)
            if node not in self._world.sensors:
                drop_parameters(data)
            name = self._topology.name(node)
            data["label"] = "\n".join([name, *(": ".join(filter(None, x)) for x in lines)])
        return graph


def check_design(design: object) -> Design:
    if not isinstance(design, Design):
        raise InputError(
            f"design is a {type(design).__name__}; give a Design from optimize, evaluate or load."
        )
    return design


def check_modelled(design: object, what: str) -> Design:
    """Refuse a trained design for `what`, which needs a model of the sensors."""
    if not (checked := check_design(design))._world.modelled:
        raise no_model(what)
    return checked
