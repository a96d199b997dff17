"""A design's figures, measured on random readings."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from functools import cached_property
from itertools import product
from typing import Any

from dagdetect._analysis.trials import run_trials
from dagdetect._design import Design, check_modelled
from dagdetect._running.tally import Tally, score_of
from dagdetect._util.estimate import Estimate, Estimates
from dagdetect._util.progress import progress_bar
from dagdetect._util.public import public
from dagdetect._util.read_only import ReadOnlyMapping
from dagdetect._util.text import plural, preformatted, printable, table
from dagdetect._util.types import Array, DaskClient, Node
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
        self._layout = design._rule_set.layout
        self._score = score_of(design._world, design.objective, tallies)

    @property
    def trials(self) -> int:
        """The number of trials under each hypothesis."""
        return self._tallies[0].trials

    @property
    def counts(self) -> Array:
        """How many trials led to each decision, as ``[hypothesis, decision]``."""
        return self._score.counts

    @property
    def confusion(self) -> Array:
        """The share of trials that led to each decision, as ``[hypothesis, decision]``."""
        return self._score._confusion

    @property
    def false_alarm(self) -> Estimate:
        """The share of trials under H0 that decided against it."""
        return self._score.false_alarm

    @property
    def miss(self) -> Estimate:
        """The share of the other trials that decided for H0, weighted as in `Design.miss`."""
        return self._score.miss

    @property
    def value(self) -> Estimate:
        """The quantity that the objective minimises."""
        return self._score.value

    @cached_property
    def samples(self) -> Mapping[Node, Array]:
        """The mean number of samples, as ``[node][hypothesis]``; 0 for a node without a sensor."""
        world = self._layout.world
        never, once = (Estimates.of([Estimate([], n)] * world.hypotheses) for n in (0, 1))
        found = {node: once if node in world.sensors else never for node in world.topology.order}
        for k, node in enumerate(self._layout.sequential):
            means = (tally.mean(tally.samples[k]) for tally in self._tallies)
            found[node] = Estimates.of([Estimate([(1, mean)], 1) for mean in means])
        return ReadOnlyMapping(found)

    @property
    def delay(self) -> Array:
        """The mean step at which the fusion centre decided, for each hypothesis."""
        if not self._layout.delayed:
            return Estimates.of([Estimate([], 1)] * len(self._tallies))
        return Estimates.of([Estimate([(1, tally.waiting())], 1) for tally in self._tallies])

    def __str__(self) -> str:
        rows = [("", "simulated", "95 % interval", "computed")]
        for name, measured, computed in self._figures():
            interval = "{:.5g} to {:.5g}".format(*measured.interval())
            rows.append((name, f"{measured:.5g}", interval, f"{computed:.5g}"))
        lines = [f"Simulated figures, from {plural(self.trials, 'trial')} under each hypothesis"]
        lines += ["", table(rows)]
        if (rest := len(self._layout.sequential) - _MOST_NODES) > 0:
            lines.append(f"... and the samples of {plural(rest, 'more node')}; see samples.")
        if scopes := [limit.scope for limit in self._design.objective._limits if limit.scope]:
            lines.append(f"These errors are overall; the limits hold{scopes[0]}.")
        return "\n".join(lines)

    def __repr__(self) -> str:
        errors = f"false alarm {self.false_alarm:.5g}, miss {self.miss:.5g}"
        return f"<Simulation of {plural(self.trials, 'trial')} per hypothesis: {errors}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulation, (self._design, self._tallies)

    def _repr_html_(self) -> str:
        return preformatted(self)

    def _figures(self) -> Iterator[tuple[str, Estimate, float]]:
        design, hypotheses = self._design, len(self._tallies)
        if design.objective._quantity != "miss probability":  # That has its own line.
            yield design.objective._quantity, self.value, design.value
        yield "false alarm", self.false_alarm, design.false_alarm
        yield "miss", self.miss, design.miss
        if hypotheses > 2:
            confusion = self.confusion
            for h, d in product(range(hypotheses), repeat=2):
                yield f"decide {d} under H{h}", confusion[h, d], design.confusion[h, d]
        if self._layout.delayed:
            for h, measured in enumerate(self.delay):
                yield f"delay under H{h}", measured, design.expected_delay[h]
        for node in self._layout.sequential[-_MOST_NODES:]:
            for h, measured in enumerate(self.samples[node]):
                name = f"samples of {printable(design._topology.name(node), 24)} under H{h}"
                yield name, measured, design.expected_samples[node][h]


@public
def simulate(
    design: Design,
    trials: int,
    seed: int = 0,
    *,
    executor: Executor | DaskClient | None = None,
    progress: bool = False,
) -> Simulation:
    """Run a design on readings drawn from its sensors, over its lossy links.

    Memory does not grow with the number of trials.

    Parameters
    ----------
    design : Design
        From `optimize`, `evaluate`, `load` or `Design.under`.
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
    check_modelled(design, "simulate")
    trials, seed = whole("trials", trials, 1), whole("seed", seed, 0)
    with progress_bar(progress) as report:
        return Simulation(design, run_trials(design, trials, seed, executor, report))
