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
    tuning, testing, held_out = map(rows.take, parts)
    seen = rows.take(np.union1d(parts.tuning, parts.limiting))
    # Tune for the error that a guarantee will allow, which is below the limit.
    aim = replace(limit, most=UNPROMISED_SHARE * limit.most)
    if allowed_share(len(testing), 1, limit.most, confidence) is not None:
        mean_error = Allowance.within(len(testing), limit.most, confidence).mean_error
        aim = replace(limit, most=min(mean_error, limit.most))
    draft = tune(tuning, criterion._replace(limits=(aim,)))

    redundancy = redundancies(seen, draft)
    own = redundancy[limit.hypothesis]
    allowed = allowed_share(len(testing), own, limit.most, confidence)
    if allowed is None:
        # The rows kept for a guarantee cannot give one, and are of more use in the tuning.
        said, doubts = [], [notes.no_promise(limit, len(testing) / own)]
        aim = replace(limit, most=UNPROMISED_SHARE * limit.most)
        tuning, testing, allowed = seen, seen.under(limit.hypothesis), aim.most
        draft = tune(tuning, criterion._replace(limits=(aim,)))
    else:
        said = [notes.promise(limit, confidence, len(testing), own)]
        doubts = list(notes.too_few_to_aim(limit, len(testing)))
    relays = rules_that_pass(draft, aim, tuning, testing, allowed)
    doubts += _uselessness(draft, relays, limit, tuning, held_out)
    return Trained(relays, tuning, redundancy, said, doubts)


def _uselessness(
    draft: Draft, relays: Mapping[Node, Relay], limit: Limit, tuning: Rows, held_out: Rows
) -> Iterator[str]:
    """Say so if a coin that keeps the limit would be right as often under the other hypothesis."""
    other = 1 - limit.hypothesis
    tuned, fresh = (decided(rows.under(other), relays) == other for rows in (tuning, held_out))
    # The tuning rows flatter the design, and the few others may be unlucky by a row.
    if min(np.r_[tuned, fresh].mean(), (fresh.sum() + 1) / len(fresh)) <= limit.most:
        bolder = rules_that_pass(draft, limit, tuning, tuning.under(limit.hypothesis), limit.most)
        hoped = np.mean(decided(tuning.under(other), bolder) == other)
        yield notes.uselessness(limit, float(np.r_[tuned, fresh].mean()), float(hoped))
