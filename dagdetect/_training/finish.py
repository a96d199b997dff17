"""From drafts to the rules handed out: whole weights, a decision, and only the cuts used."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from dagdetect._inference import Criterion
from dagdetect._rules import NodeRule
from dagdetect._search.canonical import in_orders, rising_orders
from dagdetect._training.additive import Term, fit_additive
from dagdetect._training.draft import Centre, Draft, Relay, Run, by_tuple, digits, whole_weights
from dagdetect._training.loss import Loss, in_full
from dagdetect._training.operating_point import (
    Allowance,
    Curve,
    best_on_tuning_rows,
    best_that_passes,
    is_linear,
    thresholds_between,
)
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


def finished(
    drafts: Sequence[Draft],
    criterion: Criterion,
    tuning: Rows,
    limiting: Rows,
    allowance: Allowance | None,
) -> dict[Node, Relay]:
    """Return every node's rule. Under a limit, it errs on no more `limiting` rows than allowed."""
    scored = [_scored(tuning, draft) for draft in drafts]
    if is_linear(criterion):
        (best,), (cost,) = scored, criterion.costs
        scores = in_full(best.scores)
        likelihoods = np.exp(scores - scores.max(axis=-1, keepdims=True) - best.draft.log_weights)
        decisions = (likelihoods @ cost.regret.decisions).argmin(axis=-1)
    else:
        thresholds = [thresholds_between(each.scores) for each in scored]
        curves = [
            Curve.of(each.on(tuning)[:, 0], tuning.labels, own)
            for each, own in zip(scored, thresholds, strict=True)
        ]
        if allowance is not None:
            errors = []
            for each, own in zip(scored, thresholds, strict=True):
                below = np.sort(each.on(limiting)[:, 0]).searchsorted(own, "right")
                errors.append(len(limiting) - below if criterion.limits[0].decision else below)
            number, place = best_that_passes(curves, errors, allowance.errors, criterion)
        else:
            number, place = best_on_tuning_rows(curves, criterion)
        best = scored[number]
        decisions = (best.scores[..., 0] > thresholds[number][place]).astype(np.intp)
    return {**best.draft.relays, tuning.topology.fusion: replace(best.centre, messages=decisions)}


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


def node_rules(rows: Rows, relays: Mapping[Node, Relay]) -> dict[Node, NodeRule]:
    """Restate rules on bins in the readings' own units, with higher messages for H1."""
    run = Run(rows, dict(relays), Centre.blank(rows.width))
    orders: dict[Node, Array] = {}
    for node, sent in run.sent.items():
        levels = rows.layout.forms[node].levels
        counts = np.zeros((rows.layout.world.hypotheses, levels + 1, 1))
        np.add.at(counts, (rows.labels, sent), 1)
        shares = (counts / counts.sum(axis=1, keepdims=True))[:, :levels]
        orders |= _along_the_reading(rows, node, relays[node], shares) or rising_orders(
            [node], shares
        )
    rules = {node: _node_rule(rows, node, relay) for node, relay in relays.items()}
    return in_orders(rows.layout, rules, orders)


def _along_the_reading(rows: Rows, node: Node, relay: Relay, shares: Array) -> dict[Node, Array]:
    """Order the messages of a source that sends each for one interval as those intervals lie."""
    if len(relay.messages) > 1 or node not in rows.bins or not rows.bins[node].ordered:
        return {}
    used = [message for message, _ in groupby(relay.messages[0, :-1].tolist())]
    if len(set(used)) < len(used):
        return {}
    mean_place = shares[:, used, 0] @ np.arange(len(used))
    if mean_place[-1] < mean_place[0]:
        used.reverse()
    return {node: np.r_[used, np.setdiff1d(np.arange(shares.shape[1]), used)]}


def _node_rule(rows: Rows, node: Node, relay: Relay) -> NodeRule:
    form, bins, messages = rows.layout.forms[node], rows.bins.get(node), relay.messages
    if rows.layout.is_silent(node):
        # The node sends nothing without a reading, so that slot is never used.
        messages = np.c_[messages[:, :-1], np.zeros(len(messages), np.intp)]
    theta = np.zeros((len(messages), *form.shape))
    if bins is not None and bins.ordered:
        theta, messages = _used_cuts(bins.cuts, messages)
    heard: dict[str, Any] = {}
    if relay.votes and relay.entries[0].shape[1] == 1:
        heard["weights"] = tuple(tuple(own[:, 0].tolist()) for own in relay.entries)
    elif relay.votes:
        heard["ballots"] = tuple(tuple(map(tuple, own.tolist())) for own in relay.entries)
    return NodeRule(form.fitted_to(theta), theta, messages, rows.layout.arrivals[node], **heard)


def _used_cuts(cuts: Array, messages: Array) -> tuple[Array, Array]:
    """Keep the cuts at which the message changes. Rows with fewer end in cuts at infinity."""
    changes = np.diff(messages[:, :-1], axis=1) != 0
    places = np.where(changes, np.arange(len(cuts)), len(cuts))
    places = np.sort(places, axis=1)[:, : changes.sum(axis=1).max()]
    ends = np.tile([len(cuts), len(cuts) + 1], (len(messages), 1))
    return np.r_[cuts, np.inf][places][:, None], np.take_along_axis(
        messages, np.c_[places, ends], 1
    )
