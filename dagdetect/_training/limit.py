"""Training under a limit on one error: with a guarantee if the rows can give one, or without."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dagdetect._inference import Criterion, Limit
from dagdetect._training import notes
from dagdetect._training.draft import Draft, Relay
from dagdetect._training.finish import decided, rules_that_pass
from dagdetect._training.guarantee import UNPROMISED_SHARE, Allowance, allowed_share
from dagdetect._training.independence import redundancies
from dagdetect._training.rows import Rows
from dagdetect._training.split import Split
from dagdetect._util.types import Node


class Trained(NamedTuple):
    relays: Mapping[Node, Relay]
    #: The rows that the rules were tuned on.
    tuning: Rows
    #: How many rows of each hypothesis are worth an independent one.
    redundancy: list[float]
    notes: list[str]
    warnings: list[str]


def within_limit(
    rows: Rows,
    parts: Split,
    criterion: Criterion,
    confidence: float | None,
    tune: Callable[[Rows, Criterion], Draft],
) -> Trained:
    (limit,) = criterion.limits
    tuning, limiting, held_out = map(rows.take, parts)
    seen = rows.take(np.union1d(parts.tuning, parts.limiting))
    unpromised = replace(limit, most=UNPROMISED_SHARE * limit.most)
    # Tune for the error that a guarantee will allow, which is below the limit.
    aim = unpromised
    if allowed_share(len(limiting), 1, limit.most, confidence) is not None:
        mean_error = Allowance.within(len(limiting), limit.most, confidence).mean_error
        aim = replace(limit, most=min(mean_error, limit.most))
    draft = tune(tuning, criterion._replace(limits=(aim,)))

    redundancy = redundancies(seen, draft)
    independent = len(limiting) / redundancy[limit.hypothesis]
    allowed = allowed_share(len(limiting), redundancy[limit.hypothesis], limit.most, confidence)
    if allowed is None:
        # The rows kept for a guarantee cannot give one, and are of more use in the tuning.
        tuning, draft = seen, tune(seen, criterion._replace(limits=(unpromised,)))
        relays = _keeping_on_own_rows(draft, unpromised, seen)
        remarks, warnings = [], [notes.no_promise(limit, independent)]
    else:
        relays = rules_that_pass(draft, aim, tuning, limiting, allowed)
        remarks = [notes.promise(limit, confidence, len(limiting), independent)]
        warnings = list(notes.too_few_to_aim(limit, len(limiting)))
    warnings += _uselessness(draft, relays, limit, tuning, held_out)
    return Trained(relays, tuning, redundancy, remarks, warnings)


def _keeping_on_own_rows(draft: Draft, limit: Limit, rows: Rows) -> dict[Node, Relay]:
    return rules_that_pass(draft, limit, rows, rows.under(limit.hypothesis), limit.most)


def _uselessness(
    draft: Draft, relays: Mapping[Node, Relay], limit: Limit, tuning: Rows, held_out: Rows
) -> Iterator[str]:
    """Say so if a coin that keeps the limit would be right as often under the other hypothesis."""
    other = 1 - limit.hypothesis
    tuned, fresh = (decided(rows.under(other), relays) == other for rows in (tuning, held_out))
    if (found := np.r_[tuned, fresh].mean()) <= limit.most:
        unproved = _keeping_on_own_rows(draft, limit, tuning)
        within_reach = np.mean(decided(tuning.under(other), unproved) == other)
        yield notes.too_cautious(limit, float(found), float(within_reach))
    elif (fresh.sum() + 1) / len(fresh) <= limit.most:  # A few rows may be unlucky by one.
        yield notes.only_on_tuning_rows(limit, float(fresh.mean()), float(tuned.mean()))
