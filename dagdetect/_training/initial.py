"""Rules to start from: each node sends a coarse version of the scores that it knows of."""

import math
from collections.abc import Mapping

import numpy as np

from dagdetect._training.additive import Term, fit_additive
from dagdetect._training.draft import Centre, Relay, Run, by_tuple, digits, whole_weights
from dagdetect._training.loss import Loss
from dagdetect._training.rows import Rows
from dagdetect._training.segments import cheapest_messages
from dagdetect._util.types import Array, Node

#: A node lists at most this many parent tuples: the rows must be enough to fill them.
_MOST_TUPLES = 64
#: A vote that is cut into a few messages needs only about this many sums for each parent.
_SUMS_PER_PARENT = 8
#: Steps of the fit to all raw readings, and of a fit to one or of Lloyd's algorithm. All of these
#: give only a start.
_FIT_STEPS, _FEW_STEPS = 40, 8
#: Even a row that is beyond doubt counts with this share of its weight.
_LEAST_DOUBT = 0.01

#: The scores ``(bins, D)`` of each node's own reading, and how much each row matters.
Evidence = tuple[Mapping[Node, Array], Array]


def joint_evidence(rows: Rows, loss: Loss) -> Evidence:
    """Fit all readings together, so that what two sensors both know is counted once."""
    terms = [Term(rows.codes[node], bins.basis()) for node, bins in rows.bins.items()]
    tables = fit_additive(terms, loss, rows.width, _FIT_STEPS).tables
    scores = sum(table[term.codes] for table, term in zip(tables, terms, strict=True))
    doubt = loss.doubt(np.asarray(scores)) + _LEAST_DOUBT * loss.weights
    return dict(zip(rows.bins, tables, strict=True)), doubt


def marginal_evidence(rows: Rows, loss: Loss) -> Evidence:
    """Fit each reading alone. A few messages lose fine differences between sensors anyway."""
    hypotheses, tables = rows.layout.world.hypotheses, {}
    for node, bins in rows.bins.items():
        # Rows with one label in one bin count as one heavy row.
        labels, codes = np.divmod(np.arange(hypotheses * bins.size), bins.size)
        weights = np.bincount(rows.labels * bins.size + rows.codes[node], loss.weights, len(codes))
        fit = fit_additive(
            [Term(codes, bins.basis())], Loss(labels, weights), rows.width, _FEW_STEPS
        )
        tables[node] = fit.tables[0]
    return tables, loss.weights


def rank_evidence(rows: Rows, loss: Loss) -> Evidence:
    """Split each reading by its rank, for sensors that tell nothing except together."""
    direction = np.linspace(1, -1, rows.width)
    tables = {
        node: np.outer(bins.normal_scores if bins.ordered else np.arange(bins.size), direction)
        for node, bins in rows.bins.items()
    }
    return tables, loss.weights


def first_run(rows: Rows, evidence: Evidence) -> Run:
    """Give every node but the centre a rule, parents first."""
    (own, importance), topology = evidence, rows.topology
    run = Run(rows, {}, Centre.blank(rows.width))
    # What each message of a node stands for, with a last row for a lost one.
    meaning: dict[Node, Array] = {}
    for node in topology.order:
        if node == topology.fusion:
            continue
        arrivals, parents = rows.layout.arrivals[node], topology.parents[node]
        # Children share what a parent knows.
        tables = [
            meaning.get(p, np.zeros((size, rows.width)))[:size] / len(topology.children[p])
            for p, size in zip(parents, arrivals, strict=True)
        ]
        entries, heard, votes = _hearing(tables, arrivals, rows.width)
        size = rows.bins[node].size if node in rows.bins else 1
        scores = heard[:, None] + own.get(node, np.zeros((size, rows.width)))
        run.set_relay(node, Relay.undecided(entries, votes))
        cell = run.relays[node].row(run.totals[node]) * scores.shape[1] + rows.bin_of(node)
        mass = np.bincount(cell, importance, math.prod(scores.shape[:2])).reshape(scores.shape[:2])
        messages, meaning[node] = _quantised(rows, node, scores, mass)
        run.set_relay(node, Relay(entries, messages, votes))
    return run


def _hearing(
    tables: list[Array], arrivals: tuple[int, ...], width: int
) -> tuple[list[Array], Array, bool]:
    """Return a node's entries, the scores of each of its rows, and whether it takes a vote."""
    if math.prod(arrivals) <= _MOST_TUPLES or len(arrivals) == 1:
        return digits(arrivals), by_tuple(tables, width), False
    weights, unit, origin = whole_weights(tables, _SUMS_PER_PARENT * len(tables))
    if width > 1:
        lead = np.sqrt(sum(table.var() for table in tables))
        return weights, width * lead * (np.eye(width) - 1 / width), True
    return weights, origin + unit * np.arange(1 + sum(map(np.max, weights)))[:, None], True


def _quantised(rows: Rows, node: Node, scores: Array, mass: Array) -> tuple[Array, Array]:
    """Group the `scores` ``(R, bins, D)`` of a node into its messages, with few cuts."""
    levels, bins = rows.layout.forms[node].levels, rows.bins.get(node)
    # A cell without rows still gets the message nearest to its scores.
    mass = mass + 1e-9 * mass.mean()
    centres = _lloyd(scores.reshape(-1, scores.shape[2]), mass.ravel(), levels)
    distance = mass[..., None] * ((scores[:, :, None] - centres) ** 2).sum(axis=3)
    messages = distance.argmin(axis=2)
    if bins is not None and bins.ordered:
        messages[:, :-1] = cheapest_messages(distance[:, :-1], np.zeros(levels))
    if rows.layout.is_silent(node):
        messages[:, -1] = levels
    return messages, np.r_[centres, np.average(scores, (0, 1), mass)[None]]


def _lloyd(points: Array, mass: Array, count: int) -> Array:
    """Return `count` centres of weighted points, rising along their main direction."""
    centred = points - np.average(points, 0, mass)
    direction = np.linalg.eigh(centred.T @ (centred * mass[:, None]))[1][:, -1]
    order = np.argsort(centred @ direction * np.sign(direction[-1] or 1), kind="stable")
    middles = (np.arange(count) + 0.5) / count * mass.sum()
    centres = points[order[np.cumsum(mass[order]).searchsorted(middles)]]
    for _ in range(_FEW_STEPS):
        distance = ((points[:, None] - centres) ** 2).sum(axis=2)
        members = (distance.argmin(axis=1) == np.arange(count)[:, None]) * mass
        total = members.sum(axis=1, keepdims=True)
        centres = members @ points / np.where(total > 0, total, 1)
        # A centre that has no points moves to the one that is served worst.
        centres[total[:, 0] == 0] = points[np.argmax(mass * distance.min(axis=1))]
    return centres[np.argsort(centres @ direction * np.sign(direction[-1] or 1), kind="stable")]
