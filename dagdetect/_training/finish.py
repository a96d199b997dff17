"""From a draft to finished rules: whole weights, and a decision at the centre."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dagdetect._inference import Criterion, Limit
from dagdetect._training.additive import Term, fit_additive
from dagdetect._training.draft import Centre, Draft, Relay, Run, by_tuple, digits, whole_weights
from dagdetect._training.guarantee import bolder_and_bolder
from dagdetect._training.leaning import LEANS, leaning_drafts
from dagdetect._training.loss import Loss, in_full
from dagdetect._training.operating_point import Curve, is_linear, thresholds_between
from dagdetect._training.rows import Rows
from dagdetect._util.types import Array, Node

#: A centre with more parent tuples takes a vote, which is then the easier to read. With more than
#: two hypotheses a vote cannot weigh unequal costs, so a longer table is kept.
_MOST_TUPLES, _MOST_TUPLES_OF_SEVERAL = 16, 256
#: The sums of the centre's vote for each parent, which rounds a score to a few per cent of its
#: range; and the most for a centre with a sensor, which has a rule for each sum.
_SUMS_PER_PARENT, _MOST_RULES = 32, 256
_FIT_STEPS = 30


class _Scored(NamedTuple):
    """A draft whose centre has its rows, and scores ``(R, bins, D)`` in place of messages."""

    draft: Draft
    centre: Relay
    scores: Array

    def on(self, rows: Rows) -> Array:
        return self.scores[
            _centre_rows(rows, self.draft, self.centre), rows.bin_of(rows.topology.fusion)
        ]

    def deciding(self, rows: Rows, decisions: Array) -> dict[Node, Relay]:
        """Return every node's rule, if the centre makes these `decisions` ``(R, bins)``."""
        centre = replace(self.centre, messages=decisions)
        return {**self.draft.relays, rows.topology.fusion: centre}


class _Grid(NamedTuple):
    """Whole designs: a draft at each lean, and its centre at each threshold."""

    leaning: list[_Scored]
    thresholds: Array
    #: For each lean, on the tuning rows.
    curves: list[Curve]

    @classmethod
    def of(cls, rows: Rows, draft: Draft) -> "_Grid":
        scored = _scored(rows, draft)
        leaning = [scored._replace(draft=own) for own in leaning_drafts(rows, draft)]
        thresholds = thresholds_between(scored.scores)
        curves = [Curve.of(own.on(rows)[:, 0], rows.labels, thresholds) for own in leaning]
        return cls(leaning, thresholds, curves)

    def rules(self, rows: Rows, lean: int, threshold: int) -> dict[Node, Relay]:
        scored = self.leaning[lean]
        alarms = scored.scores[..., 0] > self.thresholds[threshold]
        return scored.deciding(rows, alarms.astype(np.intp))


def best_rules(draft: Draft, criterion: Criterion, tuning: Rows) -> dict[Node, Relay]:
    """Return every node's rule, for a criterion without a limit."""
    if is_linear(criterion):
        scored, (cost,) = _scored(tuning, draft), criterion.costs
        scores = in_full(scored.scores)
        likelihoods = np.exp(scores - scores.max(axis=-1, keepdims=True) - draft.log_weights)
        return scored.deciding(tuning, (likelihoods @ cost.regret.decisions).argmin(axis=-1))
    grid = _Grid.of(tuning, draft)
    values = [curve.values(criterion).min() for curve in grid.curves]
    lean = min(range(len(LEANS)), key=lambda k: (values[k], abs(LEANS[k])))
    return grid.rules(tuning, lean, grid.curves[lean].best(criterion))


def rules_that_pass(
    draft: Draft, limit: Limit, tuning: Rows, limiting: Rows, allowed: float
) -> dict[Node, Relay]:
    """Return the boldest rules that err on at most the `allowed` share of the `limiting` rows.

    Those rows are of the limited hypothesis. The designs and their order come from `tuning` alone.
    """
    grid = _Grid.of(tuning, draft)
    # Where the limited error is to decide for H1, a higher lean and a lower threshold are bolder.
    by_boldness = np.s_[:, ::-1] if limit.decision else np.s_[::-1, :]
    confusion = np.stack([curve.confusion for curve in grid.curves], axis=1)
    limited = confusion[limit.hypothesis, ..., limit.decision]
    other = confusion[1 - limit.hypothesis, ..., 1 - limit.decision]
    leans, thresholds = (np.asarray(each)[by_boldness] for each in np.indices(limited.shape))
    path = bolder_and_bolder(limited[by_boldness], other[by_boldness], limit.most)

    passed: list[tuple[int, int]] = []
    for lean, places in groupby(path, leans.__getitem__):
        scores = np.sort(grid.leaning[lean].on(limiting)[:, 0])
        own = [thresholds[place] for place in places]
        below = scores.searchsorted(grid.thresholds[own], "right")
        errors = len(scores) - below if limit.decision else below
        # Along one lean the errors only rise, so those that pass come first.
        count = np.count_nonzero(errors / len(scores) <= allowed)
        passed += [(lean, threshold) for threshold in own[:count]]
        if count < len(own):
            break
    if not (flawless := [place for place in passed if other[place] == 0]):
        return grid.rules(tuning, *passed[-1])
    # Once the other error is gone, more boldness gains nothing, so stay clear of both hypotheses.
    equals = [place for place in flawless if limited[place] <= limited[flawless[0]]]
    return grid.rules(tuning, *equals[len(equals) // 2])


def decided(rows: Rows, relays: Mapping[Node, Relay]) -> Array:
    """Return the decision of finished rules in each row."""
    return Run(rows, dict(relays), Centre.blank(rows.width)).sent[rows.topology.fusion]


def _scored(rows: Rows, draft: Draft) -> _Scored:
    node, centre, width = rows.topology.fusion, draft.centre, rows.width
    arrivals, tables = rows.layout.arrivals[node], [each[:, :width] for each in centre.entries]
    most = _MOST_TUPLES if width == 1 else _MOST_TUPLES_OF_SEVERAL
    if centre.joint is not None or len(arrivals) < 2 or math.prod(arrivals) <= most:
        scores = by_tuple(tables, width)[:, None] + centre.own
        scores = scores if centre.joint is None else scores + centre.joint
        return _Scored(draft, Relay.undecided(digits(arrivals)), scores)
    sums = _SUMS_PER_PARENT * len(tables)
    if width == 1:
        sums = min(sums, max(_MOST_RULES, sums // 4)) if node in rows.bins else sums
        weights, unit, origin = whole_weights(tables, sums)
        heard = origin + unit * np.arange(1 + sum(map(np.max, weights)))[:, None]
        return _Scored(draft, Relay.undecided(weights, votes=True), heard[:, None] + centre.own)
    # Each hypothesis has its own sum, and the centre's row is the one that leads.
    tables[0] = tables[0] + centre.own[rows.bin_of(node)].mean(axis=0)
    vote = Relay.undecided(whole_weights(tables, sums)[0], votes=True)
    if node not in rows.bins:
        return _Scored(draft, vote, np.log(np.eye(width) + 1e-300)[:, None])
    leader = Term(_centre_rows(rows, draft, vote), np.eye(width))
    terms = [Term(rows.codes[node], rows.bins[node].basis(flexible=False)), leader]
    loss = Loss.weighted(rows.labels, draft.log_weights)
    own, heard = fit_additive(terms, loss, width, _FIT_STEPS).tables
    return _Scored(draft, vote, heard[:, None] + own)


def _centre_rows(rows: Rows, draft: Draft, centre: Relay) -> Array:
    heard = Run(rows, dict(draft.relays), draft.centre).heard(rows.topology.fusion)
    entries = (own[message] for own, message in zip(centre.entries, heard, strict=True))
    return centre.row(sum(entries, np.zeros((len(rows), 1), np.intp)))
