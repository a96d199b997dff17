"""A design's figures, measured on random readings."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from functools import cached_property
from itertools import product
from types import MappingProxyType
from typing import Any

import numpy as np

from dagdetect._analysis.estimate import Estimate, Estimates, Proportion
from dagdetect._analysis.tally import Tally, run_trials, sequential_nodes
from dagdetect._errors import InputError
from dagdetect._result import Design
from dagdetect._util.arrays import frozen
from dagdetect._util.progress import progress_bar
from dagdetect._util.public import public
from dagdetect._util.text import plural, preformatted, printable, table
from dagdetect._util.types import Array, Node
from dagdetect._util.values import whole

#: The printed table gives the samples of this many nodes, those last in the network's order.
_MOST_NODES = 8


@public
class Simulation:
    """What `simulate` measured. Print it to see each figure beside the computed one.

    Every figure is an `Estimate`, as is every entry of `confusion`, `samples` and `delay`.

    Examples
    --------
    >>> import networkx as nx
    >>> import dagdetect as dd
    >>> G = nx.DiGraph()
    >>> G.add_node("X", sigma=1)
    >>> result = dd.simulate(dd.optimize(G, dd.ExpectedSamples(0.05, 0.05)), trials=10_000)
    >>> result.counts.sum(axis=1).tolist(), round(result.samples["X"][0])
    ([10000, 10000], 6)
    """

    def __init__(self, design: Design, tallies: list[Tally]) -> None:
        self._design, self._tallies = design, tallies

    @property
    def trials(self) -> int:
        """The number of trials under each hypothesis."""
        return self._tallies[0].trials

    @property
    def counts(self) -> Array:
        """How many trials led to each decision, as ``[hypothesis, decision]``."""
        return frozen(np.array([tally.endings.sum(axis=1) for tally in self._tallies], np.int64))

    @property
    def confusion(self) -> Array:
        """The share of trials that led to each decision, as ``[hypothesis, decision]``."""
        return Estimates.of([[Estimate([(1, self._share(n))]) for n in r] for r in self.counts])

    @property
    def false_alarm(self) -> Estimate:
        """The share of trials under H0 that decided against it."""
        return Estimate([(1, self._share(self.counts[0, 1:].sum()))])

    @property
    def miss(self) -> Estimate:
        """The share of the other trials that decided for H0, weighted as in `Design.miss`."""
        weights = self._design.objective._alternatives(len(self._tallies))
        return Estimate(zip(weights, map(self._share, self.counts[1:, 0]), strict=True))

    @property
    def value(self) -> Estimate:
        """The quantity that the objective minimises."""
        objective, network = self._design.objective, self._design.network
        weights = objective._weights(network.hypotheses)
        if objective._figure == "confusion":
            # Decisions that cost the same are one event, so 0-1 costs give one term a hypothesis.
            regrets = weights - weights.min(axis=1, keepdims=True)
            terms = [
                (regret, self._share(counts[row == regret].sum()))
                for row, counts in zip(regrets, self.counts, strict=True)
                for regret in np.unique(row)
            ]
            return Estimate(terms, weights.min(axis=1).sum())
        least, measure = {
            "spend": (
                sum(network._sites[node].cost for node in network._sensors),
                lambda tally: tally.mean(tally.spend),
            ),
            "delay": (1, Tally.waiting),
            "stopping": (0, Tally.stopping),
        }[objective._figure]
        return Estimate(zip(weights, map(measure, self._tallies), strict=True), least)

    @cached_property
    def samples(self) -> Mapping[Node, Array]:
        """The mean number of samples, as ``[node][hypothesis]``; 0 for a node without a sensor."""
        network = self._design.network
        fixed = [Estimates.of([Estimate([], n)] * network.hypotheses) for n in (0, 1)]
        found = {node: fixed[node in network._sensors] for node in network.order}
        for k, node in enumerate(sequential_nodes(self._design._scheme)):
            means = (tally.mean(tally.samples[k]) for tally in self._tallies)
            found[node] = Estimates.of([Estimate([(1, mean)], 1) for mean in means])
        return MappingProxyType(found)

    @property
    def delay(self) -> Array:
        """The mean step at which the fusion centre decided, for each hypothesis."""
        slow = bool(self._design._scheme.layout.slow)
        return Estimates.of([Estimate([(slow, tally.waiting())], 1) for tally in self._tallies])

    def __str__(self) -> str:
        rows = [("", "simulated", "95 % interval", "computed")]
        for name, measured, computed in self._figures():
            interval = "{:.5g} to {:.5g}".format(*measured.interval())
            rows.append((name, f"{measured:.5g}", interval, f"{computed:.5g}"))
        lines = [f"Simulated figures, from {plural(self.trials, 'trial')} under each hypothesis"]
        lines += ["", table(rows)]
        if (rest := len(sequential_nodes(self._design._scheme)) - _MOST_NODES) > 0:
            lines.append(f"... and the samples of {plural(rest, 'more node')}; see samples.")
        if self._design.objective._per_step:
            lines.append("These errors are overall; the limits hold per step.")
        return "\n".join(lines)

    def __repr__(self) -> str:
        errors = f"false alarm {self.false_alarm:.5g}, miss {self.miss:.5g}"
        return f"<Simulation of {plural(self.trials, 'trial')} per hypothesis: {errors}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulation, (self._design, self._tallies)

    def _repr_html_(self) -> str:
        return preformatted(self)

    def _share(self, count: int) -> Proportion:
        return Proportion(int(count), self.trials)

    def _figures(self) -> Iterator[tuple[str, Estimate, float]]:
        design, hypotheses = self._design, len(self._tallies)
        if design.objective._quantity != "miss probability":
            yield design.objective._quantity, self.value, design.value
        yield "false alarm", self.false_alarm, design.false_alarm
        yield "miss", self.miss, design.miss
        if hypotheses > 2:
            confusion = self.confusion
            for h, d in product(range(hypotheses), repeat=2):
                yield f"decide {d} under H{h}", confusion[h, d], design.confusion[h, d]
        if design._scheme.layout.slow:
            for h, measured in enumerate(self.delay):
                yield f"delay under H{h}", measured, design.expected_delay[h]
        for node in sequential_nodes(design._scheme)[-_MOST_NODES:]:
            for h, measured in enumerate(self.samples[node]):
                name = f"samples of {printable(node, 24)} under H{h}"
                yield name, measured, design.expected_samples[node][h]


@public
def simulate(
    design: Design,
    trials: int,
    seed: int = 0,
    *,
    executor: Executor | None = None,
    progress: bool = False,
) -> Simulation:
    """Run a design on readings drawn from its sensors, over its lossy links.

    Memory does not grow with the number of trials.

    Parameters
    ----------
    design : Design
        From `optimize`, `evaluate` or `load`.
    trials : int
        How many trials to run under each hypothesis.
    seed : int
        The same seed gives the same figures, with or without an executor.
    executor : concurrent.futures.Executor, optional
        Runs chunks of trials in parallel. A Dask client will also do.
    progress : bool
        Whether to show progress on standard error.

    Examples
    --------
    >>> import networkx as nx
    >>> import dagdetect as dd
    >>> G = nx.DiGraph([("X", "Y")])
    >>> nx.set_node_attributes(G, 1, "sigma")
    >>> design = dd.optimize(G, dd.BayesRisk())
    >>> low, high = dd.simulate(design, trials=100_000).miss.interval(0.999)
    >>> low < design.miss < high
    True
    """
    check_design(design)
    trials, seed = whole("trials", trials, 1), whole("seed", seed, 0)
    with progress_bar(progress) as report:
        return Simulation(design, run_trials(design._scheme, trials, seed, executor, report))


def check_design(design: object) -> None:
    if not isinstance(design, Design):
        raise InputError(
            f"design is a {type(design).__name__}; give a Design from optimize, evaluate or load."
        )
