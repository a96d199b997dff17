"""A batch of rules on their way through the search."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dagdetect._inference import RuleBatch
from dagdetect._util.types import Array


class Candidates(NamedTuple):
    """Each field has the candidates on its first axis."""

    rules: RuleBatch
    #: The log of each constraint's multiplier.
    log_multipliers: Array
    #: The value, or an estimate of it, if the limits are met; see `Problem.score`. Lower is better.
    score: Array
    #: Whether a solver has found that no node can gain any more.
    converged: Array

    @classmethod
    def of(
        cls, rules: RuleBatch, log_multipliers: Array, score: Array | float = np.inf
    ) -> "Candidates":
        """Return candidates that have not converged."""
        count = len(log_multipliers)
        return cls(rules, log_multipliers, np.full(count, score), np.zeros(count, bool))

    @staticmethod
    def join(batches: Iterable["Candidates"]) -> "Candidates":
        rules, *arrays = zip(*batches, strict=True)
        return Candidates(RuleBatch.join(rules), *map(np.concatenate, arrays))

    @property
    def size(self) -> int:
        return len(self.score)

    def take(self, chosen: Array | list[int]) -> "Candidates":
        """Return a copy of some of the candidates."""
        return Candidates(self.rules.take(chosen), *(array[chosen] for array in self[1:]))

    def best(self) -> "Candidates":
        return self.take([int(self.score.argmin())])

    def repeated(self, count: int) -> "Candidates":
        """Return copies of the first candidate."""
        return self.take([0] * count)

    def put(self, places: Array, other: "Candidates") -> None:
        for whole, part in zip((*self.rules, *self[1:]), (*other.rules, *other[1:]), strict=True):
            whole[places] = part

    def keep_better(self, other: "Candidates", allowance: float = 1.0) -> None:
        """Take over the other candidates wherever they score below `allowance` times these."""
        better = np.flatnonzero(other.score < self.score * allowance)
        self.put(better, other.take(better))

    def distinct(self, tolerance: float) -> Array:
        """Return the place of the best candidate at each score, best first."""
        order = np.argsort(self.score, kind="stable")
        score = self.score[order]
        return order[np.r_[True, np.diff(score) > tolerance * np.abs(score[1:])]]

    def beats(self, other: "Candidates", tolerance: float) -> bool:
        """Whether the first candidate is better than the other's by more than a relative margin."""
        return bool(self.score[0] < other.score[0] * (1 - tolerance))


def best_of(candidates: Iterable[Candidates]) -> Candidates:
    """Return the best of single candidates; the first, if they tie."""
    return min(candidates, key=lambda candidate: candidate.score[0])
