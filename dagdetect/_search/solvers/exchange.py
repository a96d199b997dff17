"""Local search under limits, for rules that have no gradient: discrete sensors, and none.

No multiplier finds a design that lies between two corners of the achievable errors. So rules are
exchanged directly. Prices give the effect of changing any one row; sums of those effects suggest
sets of changes, and the most promising sets are evaluated exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dagdetect._inference import RuleBatch
from dagdetect._search.budget import NO_GAIN
from dagdetect._search.candidates import Candidates
from dagdetect._search.problem import Problem, Trial, score
from dagdetect._util.types import Array

#: How many of the most promising changes are paired with one another.
_PAIRED = 120
#: Of many constraints, only those with a higher excess are priced; all are checked afterwards.
_NEAR = -4
#: The constraints' effects are added with their ratios to this power, so the tightest counts most.
_TIGHTNESS_POWER = 4
#: Effects below this share of the value or of a limit are rounding.
_ROUNDING = 1e-12


class _Changes(NamedTuple):
    """Each change gives one row its rule in one of the `options`."""

    options: RuleBatch
    option: Array
    row: Array
    #: Changes to one part exclude each other. A part is a row, or one threshold of a long test.
    part: Array
    #: The change in the value and in each constraint's ratio, ``(changes, 1 + K)``.
    effect: Array


def exchange(
    problem: Problem, rules: RuleBatch, rounds: int, trials: int
) -> tuple[RuleBatch, bool]:
    """Return better rules, and whether no further exchange helps.

    A round tries `trials` sets of changes.
    """
    for _ in range(rounds):
        trial = problem.run(rules)
        near = np.flatnonzero(trial.excess[0] > (_NEAR if problem.constraints > 2 else -np.inf))
        changes = _changes(problem, rules, trial, near)
        now = np.r_[trial.value, np.exp(trial.excess[0, near])]
        sets = _promising(changes, now, int((near < len(problem.limits)).sum()), trials)
        if not sets:
            return rules, True
        tried = _apply(problem, rules, changes, sets)
        scores = problem.score(tried)
        if scores.min() > score(trial.value, trial.excess)[0] * (1 - NO_GAIN):
            return rules, True
        rules = tried.take([int(scores.argmin())])
    return rules, False


def single_changes(problem: Problem, start: Candidates, count: int) -> tuple[RuleBatch, Array]:
    """Return the designs one change away that look best at the multipliers, limits met or not.

    Also return which row each of them changes, ``(designs, rows)``.
    """
    trial, owners = problem.run(start.rules), problem.owners
    near = np.flatnonzero(trial.excess[0] > _NEAR)
    changes = _changes(problem, start.rules, trial, near)
    weights = np.r_[1, np.exp(np.minimum(start.log_multipliers[0, near], 100))]
    best = np.argsort(changes.effect @ weights, kind="stable")[:count]
    designs = _apply(problem, start.rules, changes, [best[:0], *best[:, None]])
    return designs, np.r_[-1, changes.row[best]][:, None] == np.arange(len(owners.node))


def _changes(problem: Problem, rules: RuleBatch, trial: Trial, near: Array) -> _Changes:
    ratios = np.diag(np.exp(trial.excess[0]))
    priced = [problem.prices(trial, np.ones(1), np.zeros_like(trial.excess))]
    priced += [problem.prices(trial, np.zeros(1), ratios[k, None]) for k in near]
    blocks = problem.blocks
    nearby = [block.model.neighbours(*block.rules(rules)) for block in blocks]
    most = max(len(theta) for theta, _ in nearby)
    options = RuleBatch(*(part.repeat(most, axis=0) for part in rules))
    effects = [np.zeros((most, block.rows, len(priced))) for block in blocks]
    parts = [np.zeros((most, block.rows), int) for block in blocks]
    for k, (block, (theta, messages)) in enumerate(zip(blocks, nearby, strict=True)):
        if count := len(theta):
            options.theta[:count, block.theta] = theta.reshape(count, -1)
            options.messages[:count, block.messages] = messages.reshape(count, -1)
            parts[k][:count] = block.model.changed_part(block.rules(rules)[0], theta)
            after, before = block.model.outcome(theta, messages)[0], trial.evaluation.outcomes[k]
            for figure, prices in enumerate(priced):
                effects[k][:count, :, figure] = after.cost(prices[k]) - before.cost(prices[k])
    effect = np.concatenate(effects, axis=1)
    # One of several costs counts as its ratio to the present value, not to the changed one.
    is_cost = near >= len(problem.limits)
    effect[..., 1:] += effect[..., :1] / trial.value * np.exp(trial.excess[0, near]) * is_cost
    noise = _ROUNDING * np.r_[trial.value, np.ones(len(near))]
    option, row = np.nonzero((effect < -noise).any(axis=2))
    keys = np.c_[row, np.rint(np.clip(effect[option, row] / noise, -1e18, 1e18) / 100)]
    first = np.unique(keys, axis=0, return_index=True)[1]
    option, row = option[first], row[first]
    part = row + effect.shape[1] * np.concatenate(parts, axis=1)[option, row]
    return _Changes(options, option, row, part, effect[option, row])


def _promising(changes: _Changes, now: Array, limits: int, count: int) -> list[Array]:
    """Return the sets of changes whose summed effects look best.

    `now` holds the value, the ratios of so many `limits`, and then those of any costs.
    """
    effect, part = changes.effect, changes.part
    if not len(part):
        return []
    # Runs of changes that use up slack or pay off an excess, each in the order of its value for
    # how much it tightens the limits.
    tightening = effect[:, 1:] @ np.minimum(now[1:], 1e6) ** _TIGHTNESS_POWER
    rate = effect[:, 0] / (np.abs(tightening) + 1e-100)
    runs = []
    for wanted in (effect[:, 0] < 0, tightening < 0):
        run = np.flatnonzero(wanted)[np.argsort(rate[wanted], kind="stable")]
        runs.append(run[np.sort(np.unique(part[run], return_index=True)[1])])
    paired = np.arange(len(part))
    if len(part) > _PAIRED:
        paired = np.unique(np.concatenate([run[: _PAIRED // 2] for run in runs]))
    pairs = paired[np.column_stack(np.triu_indices(len(paired), 1))]
    pairs = pairs[part[pairs[:, 0]] != part[pairs[:, 1]]]
    sums = [effect, effect[pairs].sum(axis=1), *(np.cumsum(effect[run], axis=0) for run in runs)]
    after = now + np.concatenate(sums)
    value = np.c_[after[:, 0], now[0] * after[:, 1 + limits :]].max(axis=1)
    best = np.argsort(score(value, after[:, 1 : 1 + limits] - 1), kind="stable")[:count]
    ends = np.cumsum([0, *map(len, sums)])
    sources = np.searchsorted(ends, best, side="right") - 1
    singles = np.arange(len(part))[:, None]
    return [
        (singles, pairs)[source][k] if source < 2 else runs[source - 2][: k + 1]
        for source, k in zip(sources.tolist(), (best - ends[sources]).tolist(), strict=True)
    ]


def _apply(
    problem: Problem, rules: RuleBatch, changes: _Changes, sets: Sequence[Array]
) -> RuleBatch:
    """Return one design for each set of changes."""
    owners, chosen = problem.owners, np.concatenate(sets)
    designs = np.repeat(np.arange(len(sets)), [len(changed) for changed in sets])
    result = rules.take([0] * len(sets))
    while len(chosen):
        # One change to each row at a time; it sets only what it alters.
        keys = designs * len(owners.node) + changes.row[chosen]
        now = np.unique(keys, return_index=True)[1]
        option = np.full((len(sets), len(owners.node)), -1)
        option[designs[now], changes.row[chosen[now]]] = changes.option[chosen[now]]
        for new, old, offered, rows in zip(result, rules, changes.options, owners[:2], strict=True):
            picked = np.take_along_axis(offered, option[:, rows], axis=0)
            np.copyto(new, picked, where=(option[:, rows] >= 0) & (picked != old))
        designs, chosen = np.delete(designs, now), np.delete(chosen, now)
    for block in problem.blocks:
        block.rules(result)[0].sort(axis=2)
    return result
