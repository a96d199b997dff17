"""One node's rule for one parent tuple, as its user sees it."""

import numbers
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dagdetect._design.summary import missing_in_words
from dagdetect._errors import InputError
from dagdetect._laws import Region
from dagdetect._network import Topology
from dagdetect._rules import Form, NodeRule, Outcome, Precision, Row, RuleModel, Watch, totals_of
from dagdetect._rules.form import Member
from dagdetect._sensors import Sensor
from dagdetect._util.arrays import frozen, resize
from dagdetect._util.public import public
from dagdetect._util.text import listing
from dagdetect._util.types import Array, Node
from dagdetect._util.values import whole

NO_TOTAL = (
    "This rule does not depend on a plain total: that takes a test with memory, whose "
    "log-likelihood ratio is a straight line in the reading. With wait=False and missing readings, "
    "its thresholds must also be constant."
)


@public
class Rule:
    """What a node does for one tuple of its parents' messages. `Design.rule` makes one.

    A node that observes once sends ``messages[k]`` when the log-likelihood ratio L of its reading
    has ``thresholds[k - 1] < L <= thresholds[k]``. A sequential test stops with ``messages[0]``
    when L is at most its lower threshold and with ``messages[2]`` when L is at least its upper
    one; ``messages[1]`` is -1, for "take another sample". With memory, L is the running sum.

    A node with ``wait=False`` changes its rule as messages come, and keeps its sum. The figures of
    one of its rules are those of a test that follows that rule alone, from a sum of 0.
    """

    def __init__(
        self,
        form: Form,
        row: Row,
        sensors: Sequence[tuple[Array, Sensor | None]],
        precision: Precision,
        missing: float = 0.0,
        if_missing: int | None = None,
    ) -> None:
        #: How often the rule is followed without a reading. A source that sends nothing has 0.
        self._missing, self._if_missing = missing, if_missing
        self._form, self._row, self._precision = form, row, precision
        #: The sensor in each scenario that a test can meet, with its share of each hypothesis.
        self._sensors = sensors
        self._sensor, self._hypotheses = sensors[0][1], len(sensors[0][0])

    @property
    def statistic(self) -> Sensor | None:
        """The sensor that the rule was made for, whose `log_ratio` is L; None for a blind node.

        It is the node's own sensor, unless the design comes from `Design.under`.
        """
        return self._form.statistic

    @property
    def thresholds(self) -> Array | None:
        """Natural logs of likelihood ratios, ascending; a row per step if they vary in time.

        An infinite threshold marks a message that is never sent. A node without a sensor has
        L = 0. With more than two hypotheses or with dependent sensors there are no thresholds, and
        this is None; see `regions`. A trained rule gives its cuts in the reading's own units.
        """
        thresholds, _ = self._form.thresholds(self._row)
        return None if thresholds is None else frozen(thresholds)

    @property
    def messages(self) -> tuple[int, ...]:
        """The message for each interval between thresholds, or else for each region."""
        return self._form.thresholds(self._row)[1]

    @property
    def if_missing(self) -> int | None:
        """The message for a missing reading, or None at a node that accepts none.

        A node with the attribute ``missing`` accepts one, and so does a source whose links all have
        ``erase``. It is -1 where a test lets the step pass, and the node's ``levels``, a lost
        message, at a source that sends nothing.
        """
        return self._if_missing

    @property
    def regions(self) -> tuple[Region, ...]:
        """The readings that lead to each message, in the sensor's own units.

        A sequential test has three: the first readings on which it stops low, goes on and stops
        high. Without memory these hold at every step.
        """
        return self._form.regions(self._row)

    @property
    def probabilities(self) -> Array:
        """P(outcome | hypothesis), as ``[hypothesis, outcome]``.

        An outcome is the message sent. For a test without memory it is the result of one step, as
        in Akofor's paper: stop low, go on, or stop high. Missing readings are included, but for
        a source that then sends nothing: its probabilities are those given a reading. With
        dependent sensors they are those of a reading on its own, whatever the parents sent.
        """
        return self._mean("nothing", lambda model: self._form.step_probabilities(model, self._row))

    @cached_property
    def expected_samples(self) -> Array:
        """The mean number of samples under each hypothesis."""
        if not self._form.sequential:
            return frozen(np.full(self._hypotheses, float(self._sensor is not None)))
        return self._mean("nothing", lambda model: np.asarray(self._outcome(model).samples)[:, 0])[
            :, 0
        ]

    @cached_property
    def stopping_time(self) -> Array:
        """P(the node stops at its step k + 1 | hypothesis), as ``[hypothesis, k]``.

        Steps are listed until the chance of going on is below 1e-13.
        """
        if not self._form.sequential:
            return frozen(np.ones((self._hypotheses, 1)))
        law = self._mean("all", lambda model: self._outcome(model).by_time[:, 0, :, 0].sum(axis=1))
        law = np.maximum(law, 0)
        return frozen(law[:, : np.flatnonzero(law.any(axis=0))[-1] + 1])

    def totals(self, samples: Any) -> Array:
        """Return the accept and reject numbers of a test that depends on a plain total.

        Row k is for ``samples[k]`` readings. The test stops if their total is at most the first
        number or at least the second. Low totals send ``messages[0]``, or ``messages[2]`` where L
        falls as the reading rises. For counts the numbers are whole, and -1 stands for "none": no
        count is low enough to stop the test yet.

        Examples
        --------
        >>> import networkx as nx
        >>> import dagdetect as dd
        >>> G = nx.DiGraph()
        >>> G.add_node("X", sensor="bernoulli", p=(0.1, 0.3))
        >>> design = dd.evaluate(G, dd.ExpectedSamples(0.2, 0.2), {"X": [-2, 1.5]})
        >>> design.rule("X").totals([10, 20]).tolist()
        [[0.0, 3.0], [2.0, 5.0]]
        """
        if (totals := totals_of(self._form, self._row, self._missing)) is None:
            raise InputError(f"{NO_TOTAL} Use its thresholds.")
        sizes = samples if np.iterable(samples) and not isinstance(samples, str) else [samples]
        return totals.numbers(np.array([whole("samples", size, 1) for size in sizes], int))

    def __str__(self) -> str:
        return self._form.describe(self._row) + missing_in_words(self._form, self._if_missing)

    def __repr__(self) -> str:
        return f"<Rule: {self}>"

    def _outcome(self, model: RuleModel) -> Outcome:
        return model.outcome(*self._row.batch)[0]

    def _mean(self, watch: Watch, figure: Callable[[RuleModel], Array]) -> Array:
        """Average a figure ``(hypotheses, k)`` over the scenarios."""
        found = [shares[:, None] * figure(self._model(own, watch)) for shares, own in self._sensors]
        longest = max(own.shape[1] for own in found)
        return frozen(np.sum([resize(own, longest) for own in found], axis=0))

    def _model(self, sensor: Sensor | None, watch: Watch) -> RuleModel:
        form = self._form.for_one_tuple()
        if self._form.early and form.sequential:
            form.check_runs(NodeRule(form, self._row.theta[None], self._row.messages[None]), sensor)
        model = form.model([Member(form, sensor, 1)], self._hypotheses, watch, self._precision)
        return form.with_missing(model, sensor, self._missing)


def parent_tuple(
    topology: Topology, node: Node, form: Form, arrivals: Sequence[int], given: Any
) -> tuple[int, ...]:
    """Check one message from each parent of `node`. None becomes the last of its `arrivals`."""
    parents = topology.parents[node]
    hears = f"Node {node!r} hears {listing(parents) or 'no parents'}"
    if hasattr(given, "keys"):
        if set(named := list(given.keys())) != set(parents):
            raise InputError(f"{hears}, but messages are given for {listing(named) or 'none'}.")
        given = [given[parent] for parent in parents]
    received = tuple(given) if np.iterable(given) else (given,)
    if len(received) != len(parents):
        raise InputError(f"{hears}, but the parent tuple is {given!r}. Give one message for each.")
    heard = []
    for parent, message, size in zip(parents, received, arrivals, strict=True):
        messages = size - 1 if form.early else size
        if message is None and form.early:
            heard.append(messages)
        elif isinstance(message, numbers.Real) and message in range(messages):
            heard.append(int(float(message)))
        else:
            remedy = f"give a whole number from 0 to {messages - 1}"
            if form.early:
                remedy += ", or None for a parent that has not decided"
            elif message is None:
                remedy += ", as this node starts only once its parents have decided"
            raise InputError(
                f"Node {node!r} cannot get the message {message!r} from {parent!r}; {remedy}."
            )
    return tuple(heard)
