"""A design from labelled rows. The method itself is in _training/recipe.py."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

from dagdetect._design import Design, Score
from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._fitting import record_fit, serial_spacing
from dagdetect._inference import CONFIDENCE, Criterion, Delay, Layout, Performance, RuleSet
from dagdetect._inference.solution import HeldOut, Solution
from dagdetect._io.tables import read_table
from dagdetect._network import Network
from dagdetect._objectives import Objective, check_objective
from dagdetect._rules import NodeRule
from dagdetect._training import notes
from dagdetect._training.bins import Bins
from dagdetect._training.draft import Draft
from dagdetect._training.finish import best_rules, decided
from dagdetect._training.independence import held_out_redundancy, redundancies
from dagdetect._training.inputs import default_star, group_numbers, offered_columns, unmodelled
from dagdetect._training.limit import Trained, within_limit
from dagdetect._training.recipe import tune
from dagdetect._training.restate import node_rules
from dagdetect._training.rows import Rows
from dagdetect._training.split import split
from dagdetect._util.limits import TRAINED_LEVELS
from dagdetect._util.progress import progress_bar
from dagdetect._util.public import public
from dagdetect._util.types import DaskClient, Node
from dagdetect._util.values import probability, whole


@public
def train(
    G: nx.DiGraph | Network | None,
    table: Any,
    label: Hashable,
    objective: Objective,
    *,
    positive: Any = None,
    confidence: float | None = 0.95,
    seed: int = 0,
    executor: Executor | DaskClient | None = None,
    progress: bool = False,
    header: bool = True,
    exclude: Iterable[Hashable] = (),
    groups: Hashable | None = None,
) -> Design:
    """Tune all the rules of a network on labelled rows, assuming nothing of the sensors.

    The sensors may be dependent. Each rule is a few cuts in the sensor's own units. A fifth of the
    rows are held out, and the design's figures are measured on those; see `Design.held_out`.

    Parameters
    ----------
    G : networkx.DiGraph or None
        The network. A node reads the column with its name, or the one that its ``column`` names,
        unless it has ``sensor="none"``. None is a star of every other numeric column that does not
        just number the rows, in which each sensor sends one of four messages.
    table : path, list of paths, data frame or mapping of columns
        One row for each trial. Readings may be missing, and text is taken as categories.
    label : str
        The column with the true hypothesis: 0, 1, 2, ..., or no/yes and the like.
    objective : Objective
        `BayesRisk`, `Minimax` or `NeymanPearson`. The prior is the objective's, not the table's.
    positive : value or list of values, optional
        The labels that mean H1; all others mean H0. The design remembers them.
    confidence : float or None
        The probability, over tables like this one, that the design keeps the objective's limit.
        None aims at the limit on average, and needs fewer rows.
    seed : int
        Chooses the rows or groups that are held out. The same seed gives the same design. Of a time
        series without `groups`, every seed holds out the same blocks.
    executor : concurrent.futures.Executor, optional
        Trains from the few starts in parallel, with the same result.
    progress : bool
        Whether to show progress on standard error.
    header : bool
        False for a file without a header. Its columns are then "1", "2", and so on.
    exclude : list of str
        Columns that are no sensors.
    groups : str, optional
        The column that names each row's run, day or machine. Whole groups are then held out, in
        place of blocks of neighbouring rows.

    Raises
    ------
    InputError
        If the table has too few rows. The message says how many are needed.

    Warns
    -----
    DagDetectWarning
        If the design does no better than a coin, if one column gives the label away, or if rows
        resemble one another. Rows that are worth too few independent ones guarantee no limit.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> y = rng.integers(2, size=2000)
    >>> shared = rng.normal(size=2000)
    >>> table = {"near": y + shared + 0.2 * rng.normal(size=2000), "far": shared, "y": y}
    >>> design = dd.train(None, table, "y", dd.NeymanPearson(alpha=0.1))
    >>> design.held_out
    <Score of 400 decisions: false alarm 0.0..., miss 0...>
    """
    objective, rng = check_objective(objective), np.random.default_rng(whole("seed", seed, 0))
    if confidence is not None:
        confidence = probability("confidence", confidence, strict=True)
    data = read_table(table, header)
    labels = data.labels(label, positive=positive)
    hypotheses = max(int(labels.max()) + 1, 2)
    criterion = _trainable(objective, hypotheses)
    limit = criterion.limits[0] if criterion.limits else None
    offered = offered_columns(data, label, exclude, groups)
    group = group_numbers(data, groups, label)
    G, left_out = default_star(data, offered) if G is None else (G, [])
    graph, readings = unmodelled(G, data, label, offered, hypotheses)
    record_fit(graph, label, positive)
    network = Network(graph)
    world = network._world
    world.check_counts(TRAINED_LEVELS)

    alike = group is not None or serial_spacing(readings, labels) > 1
    parts = split(labels, group, len(readings), limit, confidence, alike, rng)
    bins = {
        node: Bins.of(own[parts.tuning], labels[parts.tuning], world.sensors[node]._categories)
        for node, own in readings.items()
    }
    rows = Rows.of(Layout.of(world, objective._forms(world)), bins, readings, labels, group, rng)
    tuning, held_out = rows.take(parts.tuning), rows.take(parts.held_out)
    with progress_bar(progress) as report:
        tuned = partial(tune, alike=alike, executor=executor, report=report)
        if limit is None:
            trained = _without_limit(tuning, criterion, tuned)
        else:
            trained = within_limit(rows, parts, criterion, confidence, tuned)

    doubts = [*notes.doubts(readings, rows, tuning, trained.redundancy), *trained.warnings]
    for doubt in doubts:
        warnings.warn(doubt, DagDetectWarning, stacklevel=2)
    decisions, counts = decided(rows, trained.relays), np.zeros((hypotheses, hypotheses), int)
    np.add.at(counts, (held_out.labels, decisions[parts.held_out]), 1)
    basis = notes.basis(len(rows), trained.tuning, held_out, decisions[parts.held_out])
    constant = notes.one_decision(decisions)
    by_groups = [] if group is None else [notes.worth(rows, trained.redundancy)]
    remarks = (*basis, *by_groups, *trained.notes, *left_out, *constant, *doubts)
    measured = HeldOut(counts, remarks, held_out_redundancy(held_out, trained.redundancy))
    return _measured(network, objective, node_rules(trained.tuning, trained.relays), measured)


def _without_limit(
    tuning: Rows, criterion: Criterion, tuned: Callable[[Rows, Criterion], Draft]
) -> Trained:
    draft = tuned(tuning, criterion)
    relays = best_rules(draft, criterion, tuning)
    return Trained(relays, tuning, redundancies(tuning, draft), [], [])


def _measured(
    network: Network, objective: Objective, rules: Mapping[Node, NodeRule], held_out: HeldOut
) -> Design:
    """Return the design whose figures are those of the held-out rows."""
    value = Score(objective, held_out.counts, redundancy=held_out.redundancy).value
    once = np.ones(network.hypotheses)
    confusion = held_out.counts / held_out.counts.sum(axis=1, keepdims=True)
    performance = Performance(
        value=float(value),
        error_bound=max(abs(end - value) for end in value.interval(CONFIDENCE)),
        confusion=confusion,
        samples={node: once * (network.sensor(node) is not None) for node in network.order},
        limited_errors=tuple(confusion[x.hypothesis, x.decision] for x in objective._limits),
        fineness=1,
        grid_error=0.0,
        delay=Delay(once),
    )
    origin = ("These rules were trained on labelled rows.",)
    solution = Solution(RuleSet(network._world, rules), performance, None, origin, held_out)
    return Design(network, objective, solution)


def _trainable(objective: Objective, hypotheses: int) -> Criterion:
    try:
        objective._check(hypotheses)
    except InputError as error:
        remedy = " `positive` (--positive) makes two of them." if hypotheses > 2 else ""
        raise InputError(
            f"{error} In training, the table's labels give the {hypotheses} hypotheses.{remedy}"
        ) from None
    criterion = objective._criterion(hypotheses)
    if criterion.evaluator.has_total:
        raise InputError(
            f"train makes rules that observe once, and {type(objective).__name__} is for "
            "sequential tests. Estimate the sensors with fit, and then optimize."
        )
    if len(criterion.limits) > 1 or (
        hypotheses > 2 and len(criterion.costs) + len(criterion.limits) > 1
    ):
        raise InputError("train keeps at most one limit, and only for two hypotheses.")
    return criterion
