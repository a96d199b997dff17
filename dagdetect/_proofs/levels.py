"""The best that a decision can do after hearing one message of more than two levels.

Take a sensor that has an outcome for each edge of the sender's polygon. By Blackwell's theorem it
can imitate whatever the sender sends. Its best messages are runs of neighbouring outcomes, which
dynamic programming finds. Flips on the link are left out, which can only lower the bound.
"""

import numpy as np

from dagdetect._proofs.curve import Optima, RiskCurve, traced
from dagdetect._proofs.stages import Message, Stage
from dagdetect._proofs.work import Work
from dagdetect._util.types import Array

#: A message with more levels loses next to nothing, and is taken to tell the outcome itself.
MOST_LEVELS = 16
#: A step of the dynamic programme costs this share of an evaluation of a curve.
_STEP = 0.1


class Levels(Stage):
    """The stage `then`, which may follow another design for each value of this message."""

    def __init__(self, message: Message, then: Stage, tolerance: float, work: Work) -> None:
        super().__init__(tolerance, work)
        self.message, self.then = message, then.curve
        # The work grows as the square of the corners, so none is kept that is not needed.
        exact = message.sender.curve
        optima = traced(lambda w: exact.after(np.ones((2, 1, len(w))), w), tolerance)
        false_alarm, miss = np.c_[[0, 1], RiskCurve.through(optima).corners, [1, 0]]
        #: P_h(one of the first k outcomes) up to a constant, in the form that keeps small ones.
        self.before = np.maximum.accumulate([false_alarm, -miss], axis=1)

    def optima(self, weights: Array) -> Optima:
        ends, lost = self.before.shape[1], self.message.lost
        if self.message.levels > min(MOST_LEVELS, ends - 2):
            self.work.spend(ends * len(weights))
            cuts = np.tile(np.arange(ends), (len(weights), 1))
        else:
            cuts = np.array([self._best_cuts(weight) for weight in weights])
        heard = (1 - lost) * np.diff(self.before[:, cuts.T], axis=1)
        return self.then.after(np.hstack([heard, np.full((2, 1, len(weights)), lost)]), weights)

    def _best_cuts(self, weight: float) -> list[int]:
        """Return the ends of the best runs, from the first outcome to past the last."""
        ends, levels = self.before.shape[1], self.message.levels
        self.work.spend(int(ends**2 * (0.5 + _STEP * levels)))
        first, last = np.triu_indices(ends)
        masses = self.before[:, last] - self.before[:, first]
        risks = np.full((ends, ends), np.inf)
        risks[first, last] = self.then(masses[0], weight * masses[1])
        least, starts = risks[0], []
        for _ in range(levels - 1):
            totals = least[:, None] + risks
            least = totals.min(axis=0)
            starts.append(totals.argmin(axis=0))
        cuts = [ends - 1]
        for start in reversed(starts):
            cuts.append(int(start[cuts[-1]]))
        return [0, *reversed(cuts)]
