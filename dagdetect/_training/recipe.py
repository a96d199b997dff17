"""Tuning the rules on one set of rows, up to the centre's threshold.

Rules begin as plain as they can be. Each refinement is tried on part of the rows, and is kept only
if the rest of the rows support it.

1. *Start.* From each of a few guesses, one of them the best sensor alone, let the nodes and the
   centre answer one another, and try more cuts and a score for each parent tuple. Keep the start
   that predicts best.
2. *Sharpen.* Try fitting the cuts more closely to the rows, and to the cost of wrong decisions.
3. *Repeat* the steps that were kept, on all the rows.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dagdetect._inference import Criterion
from dagdetect._training import initial
from dagdetect._training.best_response import sweep
from dagdetect._training.centre import fit_centre, may_be_joint
from dagdetect._training.draft import Draft, Run, Style
from dagdetect._training.independence import slow_sensors
from dagdetect._training.loss import Loss
from dagdetect._training.operating_point import best_threshold, is_linear, stakes
from dagdetect._training.rows import Rows
from dagdetect._training.segments import cut_counts
from dagdetect._training.split import folds
from dagdetect._util.parallel import run_all
from dagdetect._util.progress import Report
from dagdetect._util.threads import one_thread
from dagdetect._util.types import Array, Node

#: A refinement has three sweeps over the nodes, since a fourth changes next to nothing. This is the
#: sharpness of the loss in each, where the refinement is to sharpen it.
_SHARPNESS = (2.0, 4.0, 8.0)
#: L-BFGS steps for the centre: at first, and after a sweep, when it is nearly right already.
_FIRST_STEPS, _LATER_STEPS = 30, 10
#: A refinement is kept if its gain on other rows is this many standard errors.
_FOR_COMPLEXITY, _FOR_PRECISION = 1.0, 0.5
#: More sensors must gain this many under a limit, where their noise fills the tail that matters,
#: and this many in a time series, which a few folds judge only roughly.
_FOR_MORE_SENSORS, _FOR_DRIFTING_SENSORS = 0.5, 1.5

#: No hypothesis weighs more than e^this times another, or the lighter would hardly be learnt.
_LARGEST_LOG_RATIO = 5.0

Guess = Callable[[Rows, Loss], initial.Evidence]


class Start(NamedTuple):
    sensors: Sequence[Node]
    guess: Guess
    style: Style = Style()


class _Folds(NamedTuple):
    #: For each fold, the rows to fit on and those to judge on.
    parts: Sequence[tuple[Rows, Rows]]
    #: Whether neighbouring rows resemble one another.
    alike: bool


class _Trial(NamedTuple):
    """A start, the styles that it was refined in, and the resulting draft for each fold."""

    sensors: Sequence[Node]
    guess: Guess
    styles: tuple[Style, ...]
    drafts: list[Draft]


@one_thread()
def tune(rows: Rows, criterion: Criterion, alike: bool, executor: Any, report: Report) -> Draft:
    """Return the trained rules, whose centre has scores but no threshold yet.

    `alike` says that neighbouring rows resemble one another.
    """
    log_weights = _first_weights(rows, criterion)
    parts = [(rows.take(~judged), rows.take(judged)) for judged in folds(rows, alike)]
    folded = _Folds(parts, alike)
    starts = _starts(rows, folded, log_weights)
    trials: list[_Trial] = []
    report("Training from each start", 0, len(starts))
    for trial in run_all(partial(_try_start, folded, log_weights), starts, executor):
        trials.append(trial)
        report("Training from each start", len(trials), len(starts))
    best = trials[0]
    for trial in trials[1:]:
        needed = _FOR_COMPLEXITY if trial.styles[-1].joint > best.styles[-1].joint else 0
        if len(trial.sensors) > len(best.sensors) and (alike or criterion.limits):
            needed = max(needed, _FOR_DRIFTING_SENSORS if alike else _FOR_MORE_SENSORS)
        best = trial if _gain(folded, best, trial, Loss.by_row) > needed else best

    report("Sharpening the rules")
    best = _if_better(folded, best, _FOR_PRECISION, Loss.by_row, blurred=False)
    if not criterion.limits:
        # Under a limit the threshold is not known yet, and cuts fitted to a wrong one can vanish.
        best = _if_better(folded, best, _FOR_PRECISION, Loss.of_decisions, sharp=True)

    report("Training on all the rows")
    draft = _started(rows, best.sensors, best.guess, best.styles[0], log_weights)
    for style in best.styles[1:]:
        draft = _refined(rows, draft, style)
    return draft


def _starts(rows: Rows, folded: _Folds, log_weights: Array) -> list[Start]:
    """Return the starts, those with the fewest sensors first.

    A useless sensor adds its noise, and one that drifts seems to tell each event by its date.
    """
    if len(rows.bins) == 1:
        sensors, starts = list(rows.bins), []
    else:
        gains = _gains_alone(folded, log_weights)
        best = max(rows.bins, key=gains.__getitem__)
        too_slow = slow_sensors(rows) - {best} if folded.alike else set()
        sensors = [node for node in rows.bins if node not in too_slow]
        useful = [node for node in sensors if gains[node] > 0]
        subsets = [[best], useful] if folded.alike and len(useful) > 1 else [[best]]
        starts = [Start(own, initial.joint_evidence) for own in subsets if own != sensors]
    starts.append(Start(sensors, initial.joint_evidence))
    if len(sensors) > 1:
        starts.append(Start(sensors, initial.marginal_evidence))
    if may_be_joint(rows):
        starts.append(Start(sensors, initial.rank_evidence, Style(joint=True)))
    return starts


def _gains_alone(folded: _Folds, log_weights: Array) -> dict[Node, float]:
    """Return how much each sensor alone lowers the loss on rows that it was not fitted to."""
    gains: dict[Node, float] = defaultdict(float)
    for own, judged in folded.parts:
        tables, _ = initial.marginal_evidence(own, Loss.weighted(own.labels, log_weights))
        loss = Loss.weighted(judged.labels, log_weights)
        blind = log_weights[-own.width :] - log_weights[0]
        without = loss.by_row(np.tile(blind, (len(judged), 1))).sum()
        for node, table in tables.items():
            gains[node] += without - loss.by_row(table[judged.codes[node]]).sum()
    return gains


@one_thread()
def _try_start(folded: _Folds, log_weights: Array, start: Start) -> _Trial:
    sensors, guess, style = start
    rows = folded.parts[0][0]
    sources = filter(rows.topology.is_reporting_source, rows.bins)
    style = style._replace(idle=frozenset(sources) - set(sensors))
    drafts = [_started(own, sensors, guess, style, log_weights) for own, _ in folded.parts]
    started = _Trial(sensors, guess, (style,), drafts)
    trial = _if_better(folded, started, 0, Loss.by_row)
    if len(sensors) > 1:
        other = _if_better(folded, started, 0, Loss.by_row, strongest_first=True)
        trial = other if _gain(folded, trial, other, Loss.by_row) > 0 else trial
    trial = _if_better(folded, trial, _FOR_COMPLEXITY, Loss.by_row, more_cuts=True)
    if len(sensors) > 1 and may_be_joint(rows) and not style.joint:
        trial = _if_better(folded, trial, _FOR_COMPLEXITY, Loss.by_row, joint=True)
    return trial


def _started(
    rows: Rows, sensors: Sequence[Node], guess: Guess, style: Style, log_weights: Array
) -> Draft:
    loss = Loss.weighted(rows.labels, log_weights)
    chosen = replace(rows, bins={node: rows.bins[node] for node in sensors})
    run = initial.first_run(rows, guess(chosen, loss))
    fit_centre(run, loss, style, _FIRST_STEPS)
    return Draft(run.relays, run.centre, log_weights)


def _refined(rows: Rows, draft: Draft, style: Style) -> Draft:
    """Let the nodes and the centre answer one another."""
    run = Run(rows, dict(draft.relays), draft.centre)
    loss = Loss.weighted(rows.labels, draft.log_weights)
    fit_centre(run, loss, style, _LATER_STEPS)
    for sharpness in _SHARPNESS:
        if not sweep(run, loss._replace(sharpness=sharpness) if style.sharp else loss, style):
            continue
        fit_centre(run, loss, style, _LATER_STEPS)
    return Draft(run.relays, run.centre, draft.log_weights)


def _if_better(
    folded: _Folds,
    trial: _Trial,
    needed: float,
    judge: Callable[[Loss, Array], Array],
    **changes: Any,
) -> _Trial:
    """Refine a trial in a changed style, and keep that if it gains `needed` standard errors."""
    style = trial.styles[-1]._replace(**changes)
    drafts = [
        _refined(own, draft, style)
        for (own, _), draft in zip(folded.parts, trial.drafts, strict=True)
    ]
    if style.more_cuts and not any(_has_more_cuts(folded.parts[0][0], draft) for draft in drafts):
        # Whatever was gained came from the further sweeps alone.
        style = style._replace(more_cuts=False)
    refined = trial._replace(styles=(*trial.styles, style), drafts=drafts)
    return refined if _gain(folded, trial, refined, judge) > needed else trial


def _has_more_cuts(rows: Rows, draft: Draft) -> bool:
    """Whether a rule may have more cuts than its messages need. The centre's are not yet known."""
    return rows.topology.fusion in rows.bins or any(
        cut_counts(draft.relays[node].messages[:, :-1]).max() >= rows.layout.forms[node].levels
        for node, bins in rows.bins.items()
        if bins.ordered
    )


def _gain(folded: _Folds, old: _Trial, new: _Trial, judge: Callable[[Loss, Array], Array]) -> float:
    """Return how much better `new` is on the rows that it was not fitted to, in standard errors."""
    gains = []
    for (_, judged), before, after in zip(folded.parts, old.drafts, new.drafts, strict=True):
        loss = Loss.weighted(judged.labels, before.log_weights)
        gains.append(judge(loss, before.scores(judged)) - judge(loss, after.scores(judged)))
    gain = np.concatenate(gains)
    error = gain.std() * np.sqrt(len(gain))
    if folded.alike:
        # Rows that are alike gain or lose together.
        error = max(error, np.std([own.sum() for own in gains]) * np.sqrt(len(gains)))
    return float(gain.sum() / (error + 1e-300))


def _first_weights(rows: Rows, criterion: Criterion) -> Array:
    """Weigh the hypotheses so that the decision wanted lies at a score of 0."""
    log_weights = np.log(stakes(criterion))
    if is_linear(criterion):
        return log_weights
    own, _ = initial.joint_evidence(rows, Loss.weighted(rows.labels, log_weights))
    scores = sum(table[rows.codes[node], 0] for node, table in own.items())
    threshold = best_threshold(np.asarray(scores), rows.labels, criterion)
    log_ratio = log_weights[0] - log_weights[1] + threshold
    return np.array([np.clip(log_ratio, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO), 0.0])
