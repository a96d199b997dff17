"""The log-likelihood ratio of all that the fusion centre saw and heard."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from dagdetect._errors import InputError
from dagdetect._inference import Evaluation, Evaluator, RuleSet, make_evaluator
from dagdetect._inference.early.evaluator import EarlyEvaluation
from dagdetect._inference.simulated import needs_simulation
from dagdetect._network.branches import Branches
from dagdetect._rules import UNDECIDED, Precision, is_absent
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array

#: A smaller chance of a message at one step is lost in rounding, and counts as this.
_ROUNDING = 1e-16


@dataclass(frozen=True, eq=False)
class Evidence:
    """Weighs what reaches the centre. The law of its parent tuple is computed when first needed."""

    rule_set: RuleSet
    #: Of the grid on which the messages of sequential tests are computed.
    fineness: int = 1

    @np.errstate(invalid="ignore")  # What no hypothesis allows has no ratio.
    def __call__(
        self, heard: Sequence[Array], heard_at: Sequence[Array], readings: Array, steps: Array
    ) -> Array:
        """Return the evidence in each trial, ``(trials,)`` or ``(trials, H)``; NaN if it has none.

        `heard` and `heard_at` are as in `Runs`. The centre has used so many `steps` of its own
        `readings`, which are ``(trials, steps, ...)``.
        """
        world = self.rule_set.world
        logs = np.zeros((self._laws_count, len(steps)))
        if heard_at:
            known = heard_at[0] > 0
            logs += self._of_timed_parents(heard, heard_at)
        elif heard:
            known = np.all([messages != UNDECIDED for messages in heard], axis=0)
            if known.any():
                logs[:, known] = self._of_parents([messages[known] for messages in heard])
        else:
            known = steps > 0
        if steps.any():
            logs += self._of_readings(readings, steps)
        if world.dependent:
            logs = self._mixed(logs)
        ratios = logs - logs[0]
        ratios[0] = 0
        ratios[:, ~known] = np.nan
        return ratios[1] if world.hypotheses == 2 else ratios.T

    @cached_property
    def _branches(self) -> Branches:
        if self.rule_set.layout.sequential:
            raise InputError(
                "The evidence of sequential tests needs independent sensors. Take it from the "
                "design without scenarios and correlation."
            )
        return Branches(self.rule_set.world, self.fineness)

    @property
    def _laws_count(self) -> int:
        """How many likelihoods a trial has: one for each hypothesis, or for each branch."""
        world = self.rule_set.world
        return self._branches.count if world.dependent else world.hypotheses

    @np.errstate(divide="ignore")
    def _mixed(self, logs: Array) -> Array:
        branches = self._branches
        weighted = logs + np.log(branches.weight)[:, None]
        hypotheses = range(branches.world.hypotheses)
        return np.array([logsumexp(weighted[branches.hypothesis == h], axis=0) for h in hypotheses])

    def _of_parents(self, heard: Sequence[Array]) -> Array:
        rule = self.rule_set.rules[self.rule_set.world.topology.fusion]
        if rule.weights is None:
            return self._log_laws[0][:, rule.row_of(heard)]
        return np.asarray(sum(law[:, m] for law, m in zip(self._log_laws, heard, strict=True)))

    def _of_timed_parents(self, heard: Sequence[Array], heard_at: Sequence[Array]) -> Array:
        total = np.zeros((2, len(heard[0])))
        for logs, messages, steps in zip(self._log_timed_laws, heard, heard_at, strict=True):
            total += logs[:, messages, np.clip(steps, 1, logs.shape[-1]) - 1]
        return total

    @np.errstate(all="ignore")
    def _of_readings(self, readings: Array, steps: Array) -> Array:
        world = self.rule_set.world
        sensor = world.sensors[world.topology.fusion]
        used = (np.arange(readings.shape[1]) < steps[:, None]) & ~is_absent(sensor, readings)
        scores = np.zeros((self._laws_count, *used.shape))
        if used.any() and world.dependent:
            scores[:, used] = self._branches.laws(world.topology.fusion).scores(readings[used])
        elif used.any() and world.hypotheses == 2:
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
        evaluation = self.evaluation()
        if centre in layout.weights:
            blocks = zip(evaluation.evaluator.blocks, evaluation.sent, strict=True)
            sent = {n: own[:, 0, :, k] for b, own in blocks for k, n in enumerate(b.spans)}
            laws = [
                sent[layout.original(parent)] @ layout.channel(parent, centre)
                for parent in layout.topology.parents[centre]
            ]
        else:
            k, span = evaluation.evaluator.place[centre]
            laws = [evaluation.reached[k][:, 0, span]]
        with np.errstate(divide="ignore"):
            return [np.log(np.maximum(law, 0)) for law in laws]

    @cached_property
    def _log_timed_laws(self) -> list[Array]:
        """Return log P_h(message, step) from each parent. A last row is for "none by this step"."""
        evaluation, topology = self.evaluation(), self.rule_set.world.topology
        assert isinstance(evaluation, EarlyEvaluation)
        logs = []
        for parent in topology.parents[topology.fusion]:
            law = evaluation.arrivals(parent, topology.fusion)[:, 0]
            from_here = law.sum(axis=1, keepdims=True)[..., ::-1].cumsum(axis=-1)[..., ::-1]
            later = resize(from_here[..., 1:], law.shape[-1])
            logs.append(np.log(np.maximum(np.concatenate([law, later], axis=1), _ROUNDING)))
        return logs

    def evaluation(self) -> Evaluation:
        """Compute the laws of all the messages."""
        layout = self.rule_set.layout
        if layout.sequential and needs_simulation(layout):
            raise InputError(
                "This design's figures are simulated, so the likelihood ratio of the messages is "
                "not known. Evidence needs nodes that wait, or parents that share no ancestor."
            )
        evaluator = make_evaluator(Evaluator, layout, Precision(self.fineness))
        return evaluator(evaluator.pack(self.rule_set.rules))
