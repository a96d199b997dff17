"""Simulated trials, in chunks that can run in parallel."""

import math
from functools import partial
from typing import Any

import numpy as np

from dagdetect._design import Design
from dagdetect._inference import Criterion, RuleSet
from dagdetect._inference.runner import chunk_size
from dagdetect._inference.trials import draw_runs
from dagdetect._running.tally import Tally, tally_runs
from dagdetect._util.limits import READINGS
from dagdetect._util.memory import count
from dagdetect._util.parallel import run_all
from dagdetect._util.progress import Report

#: The readings that one core draws and judges in a second, roughly.
_PER_SECOND = 2e7
#: A chunk of long tests is cut to some seconds, so that progress shows and workers share the work.
_CHUNK_READINGS = 2**27


def readings_per_trial(design: Design) -> float:
    """Count each node under its slowest hypothesis, and one without a sensor as one reading."""
    return float(sum(max(means.max(), 1) for means in design.expected_samples.values()))


def check_trials(design: Design, trials: int) -> None:
    each = math.ceil(readings_per_trial(design)) * design.network.hypotheses
    READINGS.check(
        trials * each,
        f"{count(trials)} trials under each hypothesis draw about {count(trials * each)} readings",
        f"Give at most {count(READINGS.most // each)} trials",
    )


def run_trials(
    design: Design, trials: int, seed: int, executor: Any, report: Report
) -> list[Tally]:
    """Return a tally for each hypothesis. Chunks have their own seeds and are added in order."""
    readings, hypotheses = readings_per_trial(design), design.network.hypotheses
    check_trials(design, trials)
    size = min(chunk_size(design._rule_set), math.ceil(_CHUNK_READINGS / readings))
    run = partial(_run_chunk, design._rule_set, design.objective._criterion(hypotheses), seed)
    chunks = (
        (hypothesis, number, min(size, trials - first))
        for hypothesis in range(hypotheses)
        for number, first in enumerate(range(0, trials, size))
    )
    tallies: dict[int, Tally] = {}
    done = 0
    report("Simulating", done, trials * hypotheses, trials * hypotheses * readings / _PER_SECOND)
    for hypothesis, tally in run_all(run, chunks, executor):
        tallies[hypothesis] = tallies[hypothesis].plus(tally) if hypothesis in tallies else tally
        done += tally.trials
        report("Simulating", done, trials * hypotheses)
    return list(tallies.values())


def _run_chunk(
    rule_set: RuleSet, criterion: Criterion, seed: int, chunk: tuple[int, int, int]
) -> tuple[int, Tally]:
    hypothesis, number, trials = chunk
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(hypothesis, number)))
    runs = draw_runs(rule_set, hypothesis, trials, rng)
    tally = tally_runs(rule_set, criterion, hypothesis, runs.decision, runs.samples, runs.delay)
    return hypothesis, tally
