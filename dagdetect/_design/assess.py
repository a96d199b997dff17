"""The figures of given rules, on a grid as fine as they need."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dagdetect._design.running import chunk_size, draw
from dagdetect._design.scheme import Scheme
from dagdetect._errors import TooLargeError
from dagdetect._inference import Figure, Model, Pass
from dagdetect._objectives import Objective
from dagdetect._rules import Precision
from dagdetect._util.types import Array, Node

#: The grid is halved until that changes no figure by more than this, relatively,
_AGREEMENT = 3e-7
#: or until it would cost more arithmetic than this.
_MOST_WORK = 2e10
_FINEST = 8
#: A discrete error can equal its limit, and then passes it by at most this much in rounding.
ROUNDING = 1e-13
#: The confidence of the interval around a simulated delay.
CONFIDENCE = 0.999


class Delay(NamedTuple):
    mean: Array
    #: Half the width of the confidence interval of a simulated mean; None if it is exact.
    margin: Array | None = None


@dataclass(frozen=True)
class Assessment:
    value: float
    error_bound: float
    confusion: Array
    samples: dict[Node, Array]
    #: The largest error at any one step, for each of the objective's limits per step.
    step_errors: tuple[float, ...] | None
    fineness: int
    #: The relative change in the errors between the last two grids.
    grid_error: float
    #: Known when it is the objective; otherwise left for `delay_of`, as it can be dear.
    delay: Delay | None
    #: Whether these figures come from a file that was changed after it was saved.
    edited: bool = False


def assess(scheme: Scheme, objective: Objective, fineness: int | None = None) -> Assessment:
    """Compute all figures, with the grid at `fineness` or else as fine as they need."""
    figure, simulated = objective._figure, None
    level = 1 if fineness is None else fineness - 1
    try:
        run = _run(scheme, figure, level)
    except TooLargeError:
        if figure != "delay" or scheme.network._is_tree:
            raise
        figure, run = "confusion", _run(scheme, "confusion", level)
        simulated = _simulated_delay(scheme)
    change = grid_error = 0.0
    while any(block.kind.gridded for block in run.model.blocks):
        try:
            coarse, run = run, _run(scheme, figure, level + 1)
        except TooLargeError:
            if level < 2:
                raise
            break
        level += 1
        before, after = _summary(coarse, objective), _summary(run, objective)
        relative = np.abs(after - before) / (np.abs(after) + 1e-15)
        change, grid_error = abs(after[0] - before[0]), float(relative[1:].max())
        if fineness or relative.max() < _AGREEMENT or level == _FINEST:
            break
        if 6 * _work(scheme, run.model) > _MOST_WORK:
            break
    figures, network = run.figures, scheme.network
    weights = objective._weights(network.hypotheses)
    delay = None
    if simulated is not None and simulated.margin is not None:
        delay, value = simulated, float(weights @ simulated.mean)
        change += float(np.linalg.norm(weights * simulated.margin))
    else:
        value = float(objective._value(figures)[0])
        if figure == "delay" and figures.total is not None:
            delay = Delay(figures.total[:, 0])
    steps, confusion = figures.steps, np.clip(figures.confusion[:, 0], 0, 1)
    for _, h, d, limit in objective._limits:
        if limit < confusion[h, d] < limit * (1 + ROUNDING):
            confusion[h, d] = limit
    return Assessment(
        value,
        float(change + _rounding(scheme, run.model, value, weights)),
        confusion,
        _samples(run),
        None
        if steps is None
        else tuple(float(steps[h, 0, d].max()) for _, h, d, _ in objective._limits),
        max(level, 1),
        grid_error,
        delay,
    )


def delay_of(scheme: Scheme, fineness: int) -> Delay:
    """Return the expected delay: exact where the tables fit, and otherwise simulated."""
    if not scheme.layout.slow:
        return Delay(np.ones(scheme.network.hypotheses))
    try:
        return Delay(np.asarray(_run(scheme, "delay", fineness).figures.total)[:, 0])
    except TooLargeError:
        return _simulated_delay(scheme)


def _run(scheme: Scheme, figure: Figure, fineness: int) -> Pass:
    model = Model(scheme.layout, figure, Precision(fineness))
    return Pass(model, model.state(scheme.policies))


def _summary(run: Pass, objective: Objective) -> Array:
    """The value, then the other figures whose accuracy matters."""
    figures = run.figures
    known = run.model.figure == objective._figure
    value = objective._value(figures) if known else np.zeros(1)
    return np.r_[value, figures.confusion.ravel()]


def _work(scheme: Scheme, model: Model) -> float:
    state = model.state(scheme.policies)
    return sum(block.kind.work(block.rules(state)[0]) for block in model.blocks)


def _rounding(scheme: Scheme, model: Model, value: float, weights: Array) -> float:
    """Bound what rounding, cut tails and any numerical law of a sensor add to the value."""
    network, sequential = scheme.network, weights.ndim == 1
    scale = abs(value) if sequential or weights.min() >= 0 else float(np.abs(weights).sum())
    laws = [s._law for s in network._sensors.values()] if network.hypotheses == 2 else []
    stakes = (1 + abs(value)) ** 2 if sequential else float(np.ptp(weights, axis=1).sum())
    relative = 1e-9 if model.timing else 1e-11 if sequential or not laws else 1e-14
    return relative * scale * len(network.order) + stakes * sum(law.error for law in laws)


def _samples(run: Pass) -> dict[Node, Array]:
    layout = run.model.layout
    found: dict[Node, Array] = {}
    for k, (block, outcome) in enumerate(zip(run.model.blocks, run.outcomes, strict=True)):
        if outcome.samples is not None:
            means = block.by_node(run.reach[k] * outcome.samples)[:, 0]
            found |= dict(zip(block.spans, means.T, strict=True))
    once, never = np.ones(run.shape[0]), np.zeros(run.shape[0])
    return {
        node: found.get(layout.original(node), once if node in layout.network._sensors else never)
        for node in layout.network.order
    }


def _simulated_delay(scheme: Scheme) -> Delay:
    """Simulate a fixed amount of work with a fixed seed, so that the figure is repeatable."""
    means, margins = [], []
    for hypothesis in (0, 1):
        rng, work, size = np.random.default_rng(hypothesis), 0, 1000
        delays: list[Array] = []
        while work < 3e7 and sum(map(len, delays)) < 200_000:
            runs = draw(scheme, hypothesis, size, rng)
            delays.append(runs.delay)
            work += sum(int(counts.sum()) for counts in runs.samples.values())
            size = min(2 * size, chunk_size(scheme))
        sample = np.concatenate(delays)
        means.append(sample.mean())
        margins.append(ndtri((1 + CONFIDENCE) / 2) * sample.std(ddof=1) / np.sqrt(len(sample)))
    return Delay(np.array(means), np.array(margins))
