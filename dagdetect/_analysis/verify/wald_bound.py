"""Wald's bound: no decision tells the hypotheses further apart than the samples behind it do."""

import numpy as np

from dagdetect._analysis.verify.check import Check, judged, skipped
from dagdetect._design import Design
from dagdetect._util.types import Array

_NAME = "Wald's bound"
#: Raising a tiny probability to this can only lower the divergence, and keeps it finite.
_LEAST_PROBABILITY = 1e-15
#: A divergence may be off by this share, by so many times the grid's error, and by rounding.
_TOLERANCE, _GRID_ERRORS, _ROUNDING = 1e-6, 10, 1e-12


def check_wald_bound(design: Design, fresh: Design) -> Check:
    if fresh.network.hypotheses > 2:
        return skipped(_NAME, "It is stated for two hypotheses.")
    if fresh._world.dependent:
        return skipped(_NAME, "It is stated for independent readings.")
    gathered, decisions = _information(design), np.clip(design.confusion, 0, 1)
    logs = np.log(np.maximum(decisions, _LEAST_PROBABILITY))
    needed = np.vecdot(decisions, logs - logs[::-1])
    slack = _TOLERANCE + _GRID_ERRORS * fresh._performance.grid_error
    holds = bool((gathered * (1 + slack) + _ROUNDING >= needed).all())
    parts = [f"{gathered[h]:.6g} against {needed[h]:.6g} under H{h}" for h in (0, 1)]
    return judged(
        _NAME,
        holds,
        f"The samples carry {'at least' if holds else 'less than'} the information that these "
        f"errors need, in nats: {', and '.join(parts)}.",
    )


def _information(design: Design) -> Array:
    """Add up each sensor's expected samples times the Kullback-Leibler divergence of one."""
    world, total = design._world, np.zeros(2)
    for node, sensor in world.sensors.items():
        arriving = 1 - world.missing.get(node, 0.0)
        if node in world.topology.heard and arriving:
            law = sensor._law
            # A reading that rules the other hypothesis out carries infinite information.
            certain = np.array([law.infinite[0][0], law.infinite[1][1]]) > 0
            gathered = arriving * np.abs(law.moments[0]) * design.expected_samples[node]
            total += np.where(certain, np.inf, gathered)
    return total
