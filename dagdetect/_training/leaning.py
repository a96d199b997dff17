"""Rules like a draft's, but bolder or more cautious, because all their cuts have moved.

A centre that hears a few bits has only a few thresholds, with wide gaps between their errors. The
cuts of the other nodes fill those gaps. To *lean* by d towards H1, a node treats each reading as
the most alarming one within d of it, in normal scores. To lean by -d it takes the least alarming.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from dagdetect._training.best_response import priced
from dagdetect._training.draft import Draft, Relay, Run
from dagdetect._training.rows import Rows
from dagdetect._util.types import Array, Node

#: From cautious to bold. The steps near 0 are finer than the bins, and the ends are past all rows.
LEANS = 0.6 * np.sinh(np.linspace(-2.6, 2.6, 121))
#: Of messages that are equally alarming, this share of the distance picks the nearest.
_TIE_BREAK = 1e-9


def leaning_drafts(rows: Rows, draft: Draft) -> list[Draft]:
    """Return a draft for each of the `LEANS`. The centre keeps its scores."""
    run = Run(rows, dict(draft.relays), draft.centre)
    leaning = {
        node: _leaning_relays(draft.relays[node], _positions(rows, node), scores.mean(axis=0))
        for node, scores in priced(run, lambda scores: scores[:, 0])
        if node in rows.bins
    }
    return [
        draft._replace(relays={**draft.relays, **{node: own[k] for node, own in leaning.items()}})
        for k in range(len(LEANS))
    ]


def _positions(rows: Rows, node: Node) -> Array:
    """Return the normal score of each bin. Categories lie in the order of their share of H1."""
    bins = rows.bins[node]
    if bins.ordered:
        return bins.normal_scores[:-1]
    quiet, alarming = (
        np.bincount(rows.codes[node][rows.labels == h], minlength=bins.size)[:-1] for h in (0, 1)
    )
    order = np.argsort((alarming + 0.5) / (quiet + 0.5), kind="stable")
    return ndtri((order.argsort() + 0.5) / len(order))


def _leaning_relays(relay: Relay, positions: Array, mean_scores: Array) -> list[Relay]:
    """Lean one rule. `mean_scores` has the centre's mean score if it always sent each message."""
    distances = _distances(relay.messages[:, :-1], positions, len(mean_scores))
    relays = []
    for lean in LEANS:
        appeal = np.sign(lean) * mean_scores - _TIE_BREAK * distances
        messages = np.where(distances <= abs(lean), appeal, -np.inf).argmax(axis=2)
        # A missing reading has no neighbours, and keeps its message.
        relays.append(replace(relay, messages=np.c_[messages, relay.messages[:, -1]]))
    return relays


def _distances(messages: Array, positions: Array, levels: int) -> Array:
    """Return ``(R, bins, levels)``: how far each bin is from the nearest with each message."""
    order = np.argsort(positions, kind="stable")
    sends, here = messages[:, order, None] == np.arange(levels), positions[order, None]
    below = np.maximum.accumulate(np.where(sends, here, -np.inf), axis=1)
    above = np.minimum.accumulate(np.where(sends, here, np.inf)[:, ::-1], axis=1)[:, ::-1]
    return np.minimum(here - below, above - here)[:, order.argsort()]
