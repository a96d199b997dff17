"""The errors in each scenario, for the report."""

import numpy as np

from dagdetect._network import World
from dagdetect._util.text import table
from dagdetect._util.types import Array

#: Of a hypothesis with more scenarios, only so many of the worst and the best one are shown.
_MOST_SHOWN, _WORST_SHOWN = 8, 4


def scenario_errors(world: World, confusion: Array) -> str:
    """Tabulate the chance of a wrong decision, given P(decision | scenario)."""
    wrong = np.arange(world.hypotheses) != world.owners[:, None]
    errors, chances = (confusion * wrong).sum(axis=1), world.weights.sum(axis=0)
    rows = [("Scenario", "of", "probability", "error")]
    for hypothesis in range(world.hypotheses):
        own = np.flatnonzero(world.owners == hypothesis)
        lines = [(f"  {k}", f"H{hypothesis}", f"{chances[k]:.4g}", f"{errors[k]:.6g}") for k in own]
        if len(own) > _MOST_SHOWN:
            *worst, best = (lines[k] for k in np.argsort(-errors[own], kind="stable"))
            lines = [
                *worst[:_WORST_SHOWN],
                (f"  {len(worst) - _WORST_SHOWN} more", f"H{hypothesis}", "", "between"),
                best,
            ]
        rows += lines
    return table(rows)
