"""A sequential test's boundaries with sample paths, and the law of its stopping time."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from dagdetect._design import Design
from dagdetect._design.acceptance import exit_in_words
from dagdetect._design.rule import NO_TOTAL
from dagdetect._errors import InputError
from dagdetect._inference.early.evaluator import EarlyEvaluation
from dagdetect._inference.runner import Progress, take_steps
from dagdetect._rules import UNDECIDED, EarlySequential, NodeRule, totals_of
from dagdetect._sensors import Sensor
from dagdetect._util.limits import PATHS
from dagdetect._util.memory import count
from dagdetect._util.text import printable
from dagdetect._util.types import Array, Node
from dagdetect._util.values import whole
from dagdetect.plot._canvas import GREY, INK, MOST_BARS, axes, colour, label, legend
from dagdetect.plot._selection import Case, Given, cases, sequential_node

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The longest test is sought among so many rows.
_ROWS_TRIED = 16
#: Most tests have ended after this many times the mean samples, so boundaries go at least so far.
_USUAL_LENGTH = 1.4
#: The share of the tests that end within the picture of the stopping time.
_NEARLY_ALL_TESTS = 0.999
#: The thresholds for so many other parent tuples are shown beside those of an early node.
_OTHER_TUPLES = 4
#: A horizon is shown if that makes the axis at most this many times as long.
_MOST_STRETCH = 3


def boundaries(
    design: Design,
    node: Node | None = None,
    given: Given = None,
    *,
    paths: int = 8,
    seed: int = 0,
    totals: bool | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the two thresholds of a sequential test over time, with simulated paths.

    Parameters
    ----------
    design : Design
        A design with a sequential objective.
    node : optional
        A node that tests sequentially. By default the one nearest to the centre.
    given : tuple or mapping, optional
        A parent tuple, as in `Design.rule`. By default one with a long test; the title says which.
        For a node with ``wait=False``, dashes show where other messages would move the thresholds.
    paths : int
        How many paths to draw under each hypothesis.
    seed : int
        Seeds the paths.
    totals : bool, optional
        Whether to draw the total of the readings, with its accept and reject numbers, in place of
        the log-likelihood ratio. That is the default for a test on a total of counts.
    ax : matplotlib.axes.Axes, optional
        Where to draw. It is returned.

    Examples
    --------
    >>> import networkx as nx
    >>> from matplotlib.figure import Figure
    >>> import dagdetect as dd
    >>> G = nx.DiGraph()
    >>> G.add_node("X", sigma=1)
    >>> design = dd.evaluate(G, dd.ExpectedSamples(0.05, 0.05), {"X": [-3, 3]})
    >>> dd.plot.boundaries(design, paths=3, ax=Figure().subplots()).get_title()
    'Sequential test of X'
    """
    node = sequential_node(design, node)
    paths, rng = whole("paths", paths, 0), np.random.default_rng(whole("seed", seed, 0))
    PATHS.check(paths, f"paths is {count(paths)}", "Draw fewer")
    case, rule = _longest(design, node, given), design._rule_set.rules[node]
    ax, form = axes(ax), rule.form
    pairs, (down, up) = rule[case.row]
    plan = totals_of(form, rule[case.row], design._world.missing.get(node, 0))
    if totals and plan is None:
        raise InputError(f"{NO_TOTAL} Leave out `totals`.")
    drawn_plan = plan if plan and (plan.whole if totals is None else totals) else None
    walks = [
        (
            h,
            _walk(
                rule,
                case.row,
                _drawn_sensor(design, node, h, rng),
                h,
                rng,
                in_totals=drawn_plan is not None,
            ),
        )
        for h in (0, 1)
        for _ in range(paths)
    ]

    usual = math.ceil(_USUAL_LENGTH * design._rule_at(node, case.row).expected_samples.max())
    last = max([usual, *(len(walk) for _, walk in walks)])
    if form.closed and form.steps <= _MOST_STRETCH * last:
        last = int((pairs[:, 0] == pairs[:, 1]).argmax()) + 1
    steps = np.arange(1, last + 1)
    limits = pairs[np.minimum(steps, len(pairs)) - 1]
    names = [form.name_of(down), form.name_of(up)]
    if plan and form.steps == 1 and pairs[0, 0] < pairs[0, 1]:
        names = [exit_in_words(plan, side) for side in ((0, 1) if plan.rising else (1, 0))]
    if drawn_plan:
        limits = drawn_plan.numbers(steps)
        (down, up), names = drawn_plan.messages, names if drawn_plan.rising else names[::-1]
    others = _other_limits(design, node, case, steps, in_totals=drawn_plan is not None)
    drawn_limits = (own.ravel() for own in (limits, *others.values()))
    floor, ceiling = _view(np.concatenate([[0], *drawn_limits, *(walk for _, walk in walks)]))
    if drawn_plan and drawn_plan.readings[0] >= 0:
        # A count of 0 needs room to show, and no total lies below it.
        floor = -0.5 if drawn_plan.whole else 0.0
    lower, upper = np.clip(np.repeat(limits, 2, axis=0), floor - 1, ceiling + 1).T
    x = np.repeat(steps, 2) + np.tile([-0.5, 0.5], last)
    handles: list[Any] = []
    exits = (upper, ceiling + 1, up, names[1]), (lower, floor - 1, down, names[0])
    for line, far, message, name in exits:
        ax.plot(x, line, color=INK, linewidth=1.2)
        style: dict[str, Any] = {"color": colour(min(message, 1)), "alpha": 0.13, "linewidth": 0}
        handles.append(ax.fill_between(x, line, far, label=name, **style))
    for (heard, own), dashes in zip(others.items(), ("--", ":", "-.", (0, (6, 6))), strict=False):
        handles.append(ax.plot(steps, own, color=GREY, linestyle=dashes, linewidth=1)[0])
        handles[-1].set_label(f"given {heard}")
    for place, (h, walk) in enumerate(walks):
        # An infinite ratio ends its path at the edge of the picture.
        y = np.clip(np.r_[0, walk], floor, ceiling)
        style = {"color": colour(h), "linewidth": 0.9, "alpha": 0.75, "markersize": 4}
        (drawn,) = ax.plot(y, marker="o", markevery=[-1], **style)
        if place % paths == 0:
            drawn.set_label(f"under H{h}")
            handles.append(drawn)

    ax.set(xlim=(0, last + 0.5), ylim=(floor, ceiling))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    title = _title("Sequential test", design._topology.name(node), case)
    counted = "readings that arrived" if node in design._world.missing else "samples"
    height = "total of the readings" if drawn_plan else "log-likelihood ratio"
    label(ax, title, f"{counted}, taken {form.manner}", height)
    if drawn_plan and drawn_plan.whole:
        ax.locator_params(axis="y", integer=True)
    legend(ax, handles)
    return ax


def stopping_time(
    design: Design, node: Node | None = None, given: Given = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the computed distribution of the number of samples that one test takes.

    The axis ends where less than 0.1 % is left. The arguments are those of `boundaries`. Without
    `given`, a node with ``wait=False`` shows its samples in the network, as messages change its
    rule, unless the design's figures are simulated.

    Examples
    --------
    >>> import networkx as nx
    >>> from matplotlib.figure import Figure
    >>> import dagdetect as dd
    >>> G = nx.DiGraph()
    >>> G.add_node("X", sigma=1)
    >>> design = dd.evaluate(G, dd.ExpectedSamples(0.05, 0.05), {"X": [-2.365849, 2.365849]})
    >>> ax = dd.plot.stopping_time(design, ax=Figure().subplots())
    >>> ax.get_legend().get_texts()[0].get_text()
    'under H0, mean 5.575'
    """
    node = sequential_node(design, node)
    layout, ax = design._rule_set.layout, axes(ax)
    if (
        given is None
        and layout.forms[node].early
        and not (design._performance.trials or design._world.dependent)
    ):
        evaluation = design._evidence.evaluation()
        assert isinstance(evaluation, EarlyEvaluation)
        case, means = Case("", 0), design.expected_samples[node]
        law = evaluation.laws[layout.original(node)].sum(axis=1)
    else:
        case = _longest(design, node, given)
        rule = design._rule_at(node, case.row)
        law, means = rule.stopping_time, rule.expected_samples
    steps = np.arange(1, _most_steps(law, _NEARLY_ALL_TESTS) + 1)
    for h, mean in enumerate(means):
        style: dict[str, Any] = {"color": colour(h), "label": f"under H{h}, mean {mean:.4g}"}
        if len(steps) <= MOST_BARS:
            ax.bar(steps + 0.4 * h - 0.2, law[h, : len(steps)], 0.4, **style)
        else:
            # The two often coincide, and the dashes let both show.
            ax.plot(steps, law[h, : len(steps)], linestyle=("-", "--")[h], **style)
    ax.set(xlim=(0.4, len(steps) + 0.6), ylim=(0, 1.05 * law.max()))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    label(
        ax,
        _title("Stopping time", design._topology.name(node), case),
        "samples taken",
        "probability",
    )
    legend(ax)
    return ax


def _longest(design: Design, node: Node, given: Given) -> Case:
    tried, rule = cases(design, node, given, _ROWS_TRIED), design._rule_set.rules[node]
    if isinstance(rule.form, EarlySequential):
        # It starts with nothing heard. A rule that only waits for a message has no paths to draw.
        endless = rule.form.for_one_tuple().endless(rule, rule.form.statistic)
        tried.sort(
            key=lambda case: (
                endless[case.row],
                case.row != rule.row_of([n - 1 for n in rule.arrivals]),
            )
        )
        return tried[0]
    return max(tried, key=lambda case: design._rule_at(node, case.row).expected_samples.sum())


def _other_limits(
    design: Design, node: Node, case: Case, steps: Array, in_totals: bool
) -> dict[str, Array]:
    """Return the thresholds that an early node has after other messages, by what it has heard."""
    rule, found = design._rule_set.rules[node], {}
    missing = design._world.missing.get(node, 0)
    others = cases(design, node, None, _OTHER_TUPLES + 1) if rule.form.early else []
    for heard, row in [other for other in others if other.row != case.row][:_OTHER_TUPLES]:
        plan = totals_of(rule.form, rule[row], missing) if in_totals else None
        found[heard] = (
            plan.numbers(steps) if plan else rule.theta[row].take(steps - 1, 0, mode="clip")
        )
    return found


def _title(what: str, name: str, case: Case) -> str:
    title = f"{what} of {printable(name)}"
    return f"{title}, given {case.heard}" if case.heard else title


def _most_steps(law: Array, share: float) -> int:
    """Count the steps by which this share of the tests has ended, under each hypothesis."""
    return min(int((law.cumsum(axis=1) < share).sum(axis=1).max()) + 1, law.shape[1])


def _drawn_sensor(design: Design, node: Node, h: int, rng: np.random.Generator) -> Sensor:
    """Return the node's sensor in a random scenario of h, which lasts for a whole path."""
    parts = design._world.parts
    chosen = rng.choice(len(parts), p=[own[h] for own, _ in parts]) if len(parts) > 1 else 0
    return parts[chosen][1].sensors[node]


def _walk(
    rule: NodeRule, row: int, sensor: Sensor, h: int, rng: np.random.Generator, in_totals: bool
) -> Array:
    """Return the test's statistic, or the total, after each reading under h until it stops."""
    table, readings = rule.table(sensor), np.zeros((1, 0, *sensor._reading_shape))
    stops: list[int] = []
    while not stops:
        more = sensor.sample(h, (1, readings.shape[1] + 16), rng)
        readings = np.concatenate([readings, more], axis=1)
        actions, compared, _ = take_steps(table, row, table.scores(readings), Progress.fresh(1))
        stops = np.flatnonzero(actions != UNDECIDED).tolist()
    return np.asarray(readings[0].cumsum() if in_totals else compared[0])[: stops[0] + 1]


def _view(values: Array) -> tuple[float, float]:
    """Return limits that hold the finite values."""
    finite = values[np.isfinite(values)]
    spread = np.ptp(finite) or 1.0
    return float(finite.min() - 0.1 * spread), float(finite.max() + 0.1 * spread)
