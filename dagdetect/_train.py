"""A design from labelled rows. The method itself is in _training/recipe.py."""

import warnings
from collections.abc import Hashable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from dagdetect._design import Design, Score
from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._fitting import record_fit, serial_spacing, serial_warning
from dagdetect._inference import CONFIDENCE, Criterion, Delay, Layout, Limit, Performance, RuleSet
from dagdetect._io.tables import read_table
from dagdetect._network import Network
from dagdetect._objectives import Objective, check_objective
from dagdetect._rules import NodeRule
from dagdetect._search import HeldOut, Solution
from dagdetect._training.bins import Bins
from dagdetect._training.copies import copied_rows
from dagdetect._training.finish import decided, finished, node_rules
from dagdetect._training.inputs import default_star, unmodelled
from dagdetect._training.operating_point import fewest_rows
from dagdetect._training.recipe import tune
from dagdetect._training.rows import Rows
from dagdetect._training.split import Split, split
from dagdetect._util.limits import TRAINED_LEVELS
from dagdetect._util.progress import progress_bar
from dagdetect._util.public import public
from dagdetect._util.types import Array, DaskClient, Node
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
) -> Design:
    """Tune all the rules of a network on labelled rows, assuming nothing of the sensors.

    The sensors may be dependent. Each rule is a few cuts in the sensor's own units. A fifth of the
    rows are held out, and the design's figures are measured on those; see `Design.held_out`.

    Parameters
    ----------
    G : networkx.DiGraph or None
        The network. A node reads the column with its name, or the one that its ``column`` names,
        unless it has ``sensor="none"``. None is a star of every other numeric column, in which
        each sensor sends one of four messages.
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
        Chooses the rows that are held out. The same seed gives the same design.
    executor : concurrent.futures.Executor, optional
        Trains from the few starts in parallel, with the same result.
    progress : bool
        Whether to show progress on standard error.
    header : bool
        False for a file without a header. Its columns are then "1", "2", and so on.

    Raises
    ------
    InputError
        If the table has too few rows. The message says how many are needed.

    Warns
    -----
    DagDetectWarning
        If rows are serially correlated or look like copies of one another, which the intervals and
        the confidence do not allow for.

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
    G, notes = default_star(data, label) if G is None else (G, [])
    graph, readings = unmodelled(G, data, label, hypotheses)
    record_fit(graph, label, positive)
    network = Network(graph)
    network._world.check_counts(TRAINED_LEVELS)
    layout = Layout.of(network._world, objective._forms(network._world))

    parts = split(labels, len(readings), limit, confidence, rng)
    if parts.allowance is not None and limit is not None:
        # Tune for the error that the guarantee will allow, which is below the limit.
        aim = replace(limit, most=min(parts.allowance.mean_error, limit.most))
        criterion = criterion._replace(limits=(aim,))
    bins = {
        node: Bins.of(
            own[parts.tuning], labels[parts.tuning], network._world.sensors[node]._categories
        )
        for node, own in readings.items()
    }
    tuning, limiting, held_out = (
        Rows.of(layout, bins, readings, labels, part, rng) for part in parts[:3]
    )
    with progress_bar(progress) as report:
        drafts = tune(tuning, criterion, executor, report)
    relays = finished(drafts, criterion, tuning, limiting, parts.allowance)
    rules = node_rules(tuning, relays)

    counts = np.zeros((hypotheses, hypotheses), int)
    np.add.at(counts, (held_out.labels, decided(held_out, relays)), 1)
    used = {node: own for node, own in readings.items() if np.ptp(rules[node].messages)}
    doubts = [*_copies(readings, labels, limit), *_doubts(used, labels, parts, limit)]
    for doubt in doubts:
        warnings.warn(doubt, DagDetectWarning, stacklevel=2)
    notes += _one_decision(decided(tuning, relays), counts)
    notes = [*_promises(network, labels, parts, limit, confidence), *notes, *doubts]
    return _measured(network, objective, rules, HeldOut(counts, tuple(notes)))


def _measured(
    network: Network, objective: Objective, rules: Mapping[Node, NodeRule], held_out: HeldOut
) -> Design:
    """Return the design whose figures are those of the held-out rows."""
    value, once = Score(objective, held_out.counts).value, np.ones(network.hypotheses)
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


def _promises(
    network: Network,
    labels: Array,
    parts: Split,
    limit: Limit | None,
    confidence: float | None,
) -> Iterator[str]:
    """Say what the figures and the limit rest on."""
    yield (
        f"The rules were tuned on {len(parts.tuning):,} of the table's {len(labels):,} rows. The "
        f"figures are measured on {len(parts.held_out):,} others, which set no rule."
    )
    if limit is not None and parts.allowance is not None:
        basis = f"{parts.allowance.rows:,} further rows of H{limit.hypothesis} set the threshold"
        if confidence is None:
            yield (
                f"The {limit.name} is not guaranteed: {basis}, so that it is at most "
                f"{parts.allowance.mean_error:.3g} on average. This design may be above the limit."
            )
        else:
            yield (
                f"The {limit.name} is at most {limit.most:g} with confidence {confidence:g}, on "
                f"rows like these: {basis}. The measured one can be above the limit by chance."
            )
    if not all(link.clean for link in network._world.links.values()):
        yield "The noise of the lossy links was drawn at random for each row."


def _one_decision(on_tuning_rows: Array, counts: Array) -> Iterator[str]:
    """Say so if the rules made the same decision on all the tuning and held-out rows."""
    made = np.union1d(on_tuning_rows, np.flatnonzero(counts.sum(axis=0)))
    if len(made) == 1:
        yield (
            f"The design decides for H{made[0]} on every tuning and held-out row: no rule that "
            "uses the readings was found to serve the objective better."
        )


def _limit_in_doubt(limit: Limit | None) -> str:
    return "" if limit is None else f", and the limit on the {limit.name} may not hold"


def _copies(readings: Mapping[Node, Array], labels: Array, limit: Limit | None) -> Iterator[str]:
    if copies := copied_rows(readings.values(), labels):
        yield (
            f"{copies:,} of the {len(labels):,} rows repeat another row exactly. If they are "
            f"copies, the held-out figures flatter the design{_limit_in_doubt(limit)}. Give each "
            "trial once. To weigh a rare hypothesis more, set the prior."
        )


def _doubts(
    readings: Mapping[Node, Array], labels: Array, parts: Split, limit: Limit | None
) -> Iterator[str]:
    if (spacing := serial_spacing(readings, labels)) > 1:
        yield serial_warning(spacing, f"the intervals are too narrow{_limit_in_doubt(limit)}")
    if limit and parts.allowance and parts.allowance.rows < fewest_rows(limit.most, None):
        yield (
            f"There are too few rows of H{limit.hypothesis} to aim at a {limit.name} of "
            f"{limit.most:g}. Expect about {parts.allowance.mean_error:.3g}, or give more rows."
        )
