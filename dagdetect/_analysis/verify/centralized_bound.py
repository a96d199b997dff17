"""No network does better than one node that sees every reading."""

import numpy as np

from dagdetect._analysis.verify.check import Check, judged, search_slack, skipped
from dagdetect._analysis.verify.limits import limits_met
from dagdetect._design import Design
from dagdetect._running.tally import total_weights

_NAME = "centralized bound"


def check_centralized_bound(design: Design, fresh: Design) -> Check:
    objective = fresh.objective
    if len(fresh.network.order) == 1:
        return skipped(_NAME, "One node is its own centralized network.")
    if not limits_met(fresh):
        return skipped(_NAME, "It holds only for designs within the limits.")
    if (bound := fresh.lower_bound) is None or (
        sensor := fresh._findings.baselines.combined
    ) is None:
        under = type(objective).__name__
        return skipped(_NAME, f"No such bound is known for these sensors under {under}.")
    slack = search_slack(fresh, bound)
    if sensor.hypotheses == 2:
        # The law of a sum of many ratios is numerical, and an error in it may be priced highly.
        stakes = max(
            np.abs(c.decisions).sum() + total_weights(c).sum() for c in objective._costs(2)
        )
        price = 1 + sum(1 / limit.most for limit in objective._limits)
        slack += sensor._law.error * (stakes + abs(bound)) * price
    holds = design.value >= bound - slack
    return judged(
        _NAME,
        holds,
        f"The value {design.value:.7g} is {'not below' if holds else 'below'} {bound:.7g}, the "
        "optimum of one node that sees every observation.",
    )
