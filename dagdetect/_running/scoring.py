"""Measuring a design on labelled rows."""

import warnings
from collections.abc import Hashable, Iterator
from functools import partial

import numpy as np

from dagdetect._errors import DagDetectWarning
from dagdetect._fitting import serial_spacing, serial_warning
from dagdetect._inference import RuleSet
from dagdetect._inference.trials import over_noisy_link
from dagdetect._io.tables import Table
from dagdetect._network import Network
from dagdetect._objectives import Objective
from dagdetect._running.columns import table_labels, table_readings
from dagdetect._running.rows import MIXED, RowDecisions, decide_rows, takes_stream
from dagdetect._running.score import Score
from dagdetect._running.tally import score_of, tally_runs
from dagdetect._util.text import plural
from dagdetect._util.types import Array

#: The seed of the noise on the links is fixed, so that the same rows always give the same score.
_LINK_SEED = 0


def score_table(
    network: Network,
    objective: Objective,
    rule_set: RuleSet,
    table: Table,
    label: Hashable,
    positive: object,
) -> Score:
    labels = table_labels(network, table, label, positive)
    readings = table_readings(network, rule_set, table)
    lossy = partial(over_noisy_link, np.random.default_rng(_LINK_SEED))
    decided = decide_rows(rule_set, readings, lossy)
    truth = decided.truth(labels)

    notes = list(row_notes(rule_set, table, len(table), decided, truth))
    if not all(link.clean for link in rule_set.world.links.values()):
        notes.append(
            "The links were taken as clean, but the design's own figures allow for their noise."
            if takes_stream(rule_set)
            else "Lossy links flipped and lost messages at random, with a fixed seed, so these "
            "figures compare with the design's own."
        )
    if (spacing := serial_spacing(readings, labels)) > 1:
        notes.append(serial_warning(spacing, "the intervals are too narrow"))
        warnings.warn(notes[-1], DagDetectWarning, stacklevel=3)

    criterion, tallies = objective._criterion(network.hypotheses), []
    for hypothesis in range(network.hypotheses):
        own = truth == hypothesis
        samples = {node: taken[own] for node, taken in decided.samples.items()}
        runs = decided.decision[own], samples, decided.steps[own]
        tallies.append(tally_runs(rule_set, criterion, hypothesis, *runs))
    return score_of(rule_set.world, objective, tallies, notes)


def row_notes(
    rule_set: RuleSet, table: Table, rows: int, decided: RowDecisions, truth: Array | None
) -> Iterator[str]:
    """Say how the design used the `rows` that it was given of a table, and which it did not."""
    if table.skipped:
        yield f"Skipped {plural(table.skipped, 'empty row')}."
    if takes_stream(rule_set):
        yield "Each row is one step, and the network starts afresh after each decision."
    if left := rows - int(decided.steps.sum()):
        yield f"The last {plural(left, 'row')} led to no decision."
    if truth is not None and (mixed := int((truth == MIXED).sum())):
        yield f"The figures leave out {plural(mixed, 'decision')} during which the label changed."
