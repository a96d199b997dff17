"""The whole training, from top to bottom.

Rules begin as plain as they can be. Each refinement is tried on part of the rows, and is kept only
if the rest of the rows support it.

1. *Start.* From each of a few guesses, let the nodes and the centre answer one another, and try
   more cuts and a score for each parent tuple. Keep the start that predicts best.
2. *Sharpen.* Try fitting the cuts more closely to the rows, and to the cost of wrong decisions.
3. *Repeat* the steps that were kept, on all the rows.
4. *Aim.* Under a limit, or several costs, move the weights of the hypotheses until the errors are
   where they should be. Under a limit, add more cautious rules to fall back on.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dagdetect._inference import Criterion
from dagdetect._training import initial
from dagdetect._training.best_response import sweep
from dagdetect._training.centre import fit_centre, may_be_joint
from dagdetect._training.draft import Draft, Run, Style
from dagdetect._training.fallbacks import fallbacks
from dagdetect._training.loss import Loss
from dagdetect._training.operating_point import best_threshold, is_linear, stakes, surplus
from dagdetect._training.rows import Rows
from dagdetect._training.segments import cut_counts
from dagdetect._training.split import folds
from dagdetect._util.parallel import run_all
from dagdetect._util.progress import Report
from dagdetect._util.threads import one_thread
from dagdetect._util.types import Array

#: Sweeps over the nodes in one refinement. A fourth changes next to nothing.
_SWEEPS = 3
#: The sharpness of the loss in each of those sweeps, where the refinement is to sharpen it.
_SHARPNESS = (2.0, 4.0, 8.0)
#: L-BFGS steps for the centre: at first, and after a sweep, when it is nearly right already.
_FIRST_STEPS, _LATER_STEPS = 30, 10
#: A refinement is kept if its gain on other rows is this many standard errors.
_FOR_COMPLEXITY, _FOR_PRECISION = 1.0, 0.5

#: Moves of the weights while aiming, and the first of them, in log odds. It halves on overshooting.
_AIMING_MOVES, _FIRST_MOVE = 9, 0.8
#: Aiming ends once the best threshold is this near to 0 and its errors this near to their aim.
_NEAR_THRESHOLD, _NEAR_AIM = 0.5, 0.03
#: No hypothesis weighs more than e^this times another, or the lighter would hardly be learnt.
_LARGEST_LOG_RATIO = 5.0

Guess = Callable[[Rows, Loss], initial.Evidence]
#: The rows to fit on, and those to judge on.
Fold = tuple[Rows, Rows]


class _Trial(NamedTuple):
    """A start, the styles that it was refined in, and the resulting draft for each fold."""

    guess: Guess
    styles: tuple[Style, ...]
    drafts: list[Draft]


@one_thread()
def tune(rows: Rows, criterion: Criterion, executor: Any, report: Report) -> list[Draft]:
    """Return the trained rules: one draft, or several around the errors aimed at."""
    log_weights = _first_weights(rows, criterion)
    parts = [(rows.take(~judged), rows.take(judged)) for judged in folds(rows.labels)]
    starts: list[tuple[Guess, Style]] = [(initial.joint_evidence, Style())]
    if len(rows.bins) > 1:
        starts.append((initial.marginal_evidence, Style()))
    if may_be_joint(rows):
        starts.append((initial.rank_evidence, Style(joint=True)))

    trials: list[_Trial] = []
    report("Training from each start", 0, len(starts))
    for trial in run_all(partial(_try_start, parts, log_weights), starts, executor):
        trials.append(trial)
        report("Training from each start", len(trials), len(starts))
    best = trials[0]
    for trial in trials[1:]:
        needed = _FOR_COMPLEXITY if trial.styles[-1].joint > best.styles[-1].joint else 0
        best = trial if _gain(parts, best, trial, Loss.by_row) > needed else best

    report("Sharpening the rules")
    best = _if_better(parts, best, _FOR_PRECISION, Loss.by_row, blurred=False)
    best = _if_better(parts, best, _FOR_PRECISION, Loss.of_decisions, sharp=True)

    report("Training on all the rows")
    draft = _started(rows, best.guess, best.styles[0], log_weights)
    for style in best.styles[1:]:
        draft = _refined(rows, draft, style)
    if is_linear(criterion):
        return [draft]
    drafts = _aimed(rows, draft, best.styles[-1], criterion)
    return [*drafts, *(fallbacks(rows, drafts, criterion) if criterion.limits else ())]


@one_thread()
def _try_start(parts: Sequence[Fold], log_weights: Array, start: tuple[Guess, Style]) -> _Trial:
    guess, style = start
    trial = _Trial(guess, (style,), [_started(own, guess, style, log_weights) for own, _ in parts])
    trial = _if_better(parts, trial, 0, Loss.by_row)
    trial = _if_better(parts, trial, _FOR_COMPLEXITY, Loss.by_row, more_cuts=True)
    if may_be_joint(parts[0][0]) and not style.joint:
        trial = _if_better(parts, trial, _FOR_COMPLEXITY, Loss.by_row, joint=True)
    return trial


def _started(rows: Rows, guess: Guess, style: Style, log_weights: Array) -> Draft:
    loss = Loss.weighted(rows.labels, log_weights)
    run = initial.first_run(rows, guess(rows, loss))
    fit_centre(run, loss, style, _FIRST_STEPS)
    return Draft(run.relays, run.centre, log_weights)


def _refined(rows: Rows, draft: Draft, style: Style, sweeps: int = _SWEEPS) -> Draft:
    """Let the nodes and the centre answer one another."""
    run = Run(rows, dict(draft.relays), draft.centre)
    loss = Loss.weighted(rows.labels, draft.log_weights)
    fit_centre(run, loss, style, _LATER_STEPS)
    for sharpness in _SHARPNESS[-sweeps:]:
        if not sweep(run, loss._replace(sharpness=sharpness) if style.sharp else loss, style):
            continue
        fit_centre(run, loss, style, _LATER_STEPS)
    return Draft(run.relays, run.centre, draft.log_weights)


def _if_better(
    parts: Sequence[Fold],
    trial: _Trial,
    needed: float,
    judge: Callable[[Loss, Array], Array],
    **changes: bool,
) -> _Trial:
    """Refine a trial in a changed style, and keep that if it gains `needed` standard errors."""
    style = trial.styles[-1]._replace(**changes)
    drafts = [
        _refined(own, draft, style) for (own, _), draft in zip(parts, trial.drafts, strict=True)
    ]
    if style.more_cuts and not any(_has_more_cuts(parts[0][0], draft) for draft in drafts):
        # Whatever was gained came from the further sweeps alone.
        style = style._replace(more_cuts=False)
    refined = _Trial(trial.guess, (*trial.styles, style), drafts)
    return refined if _gain(parts, trial, refined, judge) > needed else trial


def _has_more_cuts(rows: Rows, draft: Draft) -> bool:
    """Whether a rule may have more cuts than its messages need. The centre's are not yet known."""
    return rows.topology.fusion in rows.bins or any(
        cut_counts(draft.relays[node].messages[:, :-1]).max() >= rows.layout.forms[node].levels
        for node, bins in rows.bins.items()
        if bins.ordered
    )


def _gain(
    parts: Sequence[Fold], old: _Trial, new: _Trial, judge: Callable[[Loss, Array], Array]
) -> float:
    """Return how much better `new` is on the rows that it was not fitted to, in standard errors."""
    gains = []
    for (_, judged), before, after in zip(parts, old.drafts, new.drafts, strict=True):
        loss = Loss.weighted(judged.labels, before.log_weights)
        gains.append(judge(loss, before.scores(judged)) - judge(loss, after.scores(judged)))
    gain = np.concatenate(gains)
    return float(gain.sum() / (gain.std() * np.sqrt(len(gain)) + 1e-300))


def _first_weights(rows: Rows, criterion: Criterion) -> Array:
    """Weigh the hypotheses so that the decision wanted lies at a score of 0."""
    log_weights = np.log(stakes(criterion))
    if is_linear(criterion):
        return log_weights
    own, _ = initial.joint_evidence(rows, Loss.weighted(rows.labels, log_weights))
    scores = sum(table[rows.codes[node], 0] for node, table in own.items())
    return _shifted(log_weights, best_threshold(np.asarray(scores), rows.labels, criterion)[0])


def _aimed(rows: Rows, draft: Draft, style: Style, criterion: Criterion) -> list[Draft]:
    """Bisect on the weights. Few scores allow few thresholds, and then the cuts must move."""
    drafts, move, last = [draft], _FIRST_MOVE, 0.0
    for _ in range(_AIMING_MOVES):
        scores = draft.scores(rows)[:, 0]
        threshold, distance = best_threshold(scores, rows.labels, criterion)
        if abs(threshold) < _NEAR_THRESHOLD and distance < _NEAR_AIM:
            break
        direction = np.sign(surplus(scores > 0, rows.labels, criterion))
        move, last = move / 2 if direction * last < 0 else move, direction
        moved = draft._replace(log_weights=_shifted(draft.log_weights, direction * move))
        draft = _refined(rows, moved, style, sweeps=2)
        drafts.append(draft)
    return drafts


def _shifted(log_weights: Array, threshold: float) -> Array:
    """Return the weights under which a score of `threshold` becomes 0."""
    ratio = log_weights[0] - log_weights[1] + threshold
    return np.array([np.clip(ratio, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO), 0.0])
