"""More cautious rules, for when the best ones fail the test of the limit.

A centre that hears only a few messages has few thresholds, and the next below the limit may miss
far more. These rules fill that gap. They keep the centre's decisions, and move the sensors' cuts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dagdetect._inference import Criterion
from dagdetect._training.best_response import sweep
from dagdetect._training.draft import Draft, Run, Style
from dagdetect._training.loss import Loss
from dagdetect._training.operating_point import Curve, best_on_tuning_rows, thresholds_between
from dagdetect._training.rows import Rows

#: A gap is worth filling while it is wider than this share of the limit.
_WIDE_GAP = 0.15
#: Changes to the log weight of the limited hypothesis. With few thresholds, the weight that the
#: scores were fitted at can be well above the one at which the cuts begin to move.
_CHANGES = np.arange(-2.5, 3, 0.25)
#: In a loss this sharp, the scores next to the threshold count as certain decisions.
_CERTAIN = 10.0


def fallbacks(rows: Rows, drafts: Sequence[Draft], criterion: Criterion) -> Iterator[Draft]:
    """Yield drafts whose limited errors lie between the best draft's and its next lower one."""
    (limit,) = criterion.limits
    scores = [draft.scores(rows)[:, 0] for draft in drafts]
    curves = [Curve.of(own, rows.labels, thresholds_between(own)) for own in scores]
    best, place = best_on_tuning_rows(curves, criterion)
    draft, curve = drafts[best], curves[best]
    if not 0 < place < len(curve.thresholds) - 1:
        return
    errors = curve.limited_error(criterion)
    error, floor = errors[place], errors[errors < errors[place]].max(initial=0)
    below, above = curve.thresholds[place : place + 2]
    centre = replace(draft.centre, own=draft.centre.own - (below + above) / 2)
    relays = draft.relays
    for change in _CHANGES:
        if error - floor <= _WIDE_GAP * limit.most:
            return
        loss = Loss.weighted(rows.labels, draft.log_weights + change * np.eye(2)[limit.hypothesis])
        run = Run(rows, dict(relays), centre)
        sweep(run, loss._replace(sharpness=2 * _CERTAIN / (above - below)), Style())
        (reached,) = Curve.of(run.scores[:, 0], rows.labels, np.zeros(1)).limited_error(criterion)
        if reached < error:
            relays, error = run.relays, reached
            yield draft._replace(relays=relays)
