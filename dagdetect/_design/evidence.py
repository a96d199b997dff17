"""The log-likelihood ratio of all that the fusion centre saw and heard."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dagdetect._inference import Evaluator, RuleSet
from dagdetect._rules import UNDECIDED, Precision, is_absent
from dagdetect._search.vote_weights import actual_messages
from dagdetect._util.types import Array


@dataclass(frozen=True, eq=False)
class Evidence:
    """Weighs what reaches the centre. The law of its parent tuple is computed when first needed."""

    rule_set: RuleSet
    #: Of the grid on which the messages of sequential tests are computed.
    fineness: int = 1

    @np.errstate(invalid="ignore")  # What no hypothesis allows has no ratio.
    def __call__(self, heard: Sequence[Array], readings: Array, steps: Array) -> Array:
        """Return the evidence in each trial, ``(trials,)`` or ``(trials, H)``; NaN if it has none.

        `heard` has each parent's messages, or UNDECIDED. The centre has used so many `steps` of
        its own `readings`, which are ``(trials, steps, ...)``.
        """
        world = self.rule_set.world
        known = np.ones(len(steps), bool) if heard else steps > 0
        for messages in heard:
            known &= messages != UNDECIDED
        logs = np.zeros((world.hypotheses, len(steps)))
        if heard and known.any():
            logs[:, known] = self._of_parents([messages[known] for messages in heard])
        if steps.any():
            logs += self._of_readings(readings, steps)
        ratios = logs - logs[0]
        ratios[0] = 0
        ratios[:, ~known] = np.nan
        return ratios[1] if world.hypotheses == 2 else ratios.T

    def _of_parents(self, heard: Sequence[Array]) -> Array:
        rule = self.rule_set.rules[self.rule_set.world.topology.fusion]
        if rule.weights is None:
            return self._log_laws[0][:, rule.row_of(heard)]
        return np.asarray(sum(law[:, m] for law, m in zip(self._log_laws, heard, strict=True)))

    @np.errstate(all="ignore")
    def _of_readings(self, readings: Array, steps: Array) -> Array:
        world = self.rule_set.world
        sensor = world.sensors[world.topology.fusion]
        used = (np.arange(readings.shape[1]) < steps[:, None]) & ~is_absent(sensor, readings)
        scores = np.zeros((world.hypotheses, *used.shape))
        if used.any() and world.hypotheses == 2:
            scores[1, used] = sensor._log_ratio(readings[used])
        elif used.any():
            scores[:, used] = sensor._scores(readings[used])
        return scores.sum(axis=-1)

    @cached_property
    def _log_laws(self) -> list[Array]:
        """Return log P_h(parent tuple); for a wide centre, log P_h(message) from each parent.

        The parents of a wide node are independent, and its rounded weights play no part here.
        """
        layout = self.rule_set.layout
        centre = layout.topology.fusion
        evaluator = Evaluator(layout, Precision(self.fineness))
        evaluation = evaluator(evaluator.pack(self.rule_set.rules))
        if centre in layout.weights:
            sent = actual_messages(evaluation)
            laws = [
                sent[layout.original(parent)] @ layout.channel(parent, centre)
                for parent in layout.topology.parents[centre]
            ]
        else:
            laws = [evaluation.arrival[:, 0]]
        with np.errstate(divide="ignore"):
            return [np.log(np.maximum(law, 0)) for law in laws]
