"""Local search under limits, for rules that have no gradient: discrete sensors, and none.

No multiplier finds a design that lies between two corners of the achievable errors. So rules are
exchanged directly. Prices give the effect of changing any one row; sums of those effects suggest
sets of changes, and the most promising sets are evaluated exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dagdetect._inference import State
from dagdetect._search.problem import Problem, Trial
from dagdetect._search.refine import rank, standing
from dagdetect._search.settle import Starts
from dagdetect._util.types import Array

#: How many of the most promising changes are paired with one another.
_PAIRED = 120


class _Changes(NamedTuple):
    """Each change gives one row its rule in one of the `options`."""

    options: State
    option: Array
    row: Array
    #: Changes with one claim exclude each other. A long test's thresholds each have their own.
    claim: Array
    #: The change in the value and in each error over its limit, ``(changes, 1 + K)``.
    effect: Array


def exchange(
    problem: Problem, state: State, rounds: int, trials: int, held: Array | None = None
) -> tuple[State, bool]:
    """Return better rules, and whether no further exchange helps.

    A round tries `trials` sets of changes, to any rows but those marked in `held`.
    """
    for _ in range(rounds):
        trial = problem.run(state)
        near = np.flatnonzero(trial.excess[0] > (-4 if len(problem.levels) > 2 else -np.inf))
        changes = _changes(problem, state, trial, near)
        if held is not None:
            free = ~held[changes.row]
            changes = _Changes(changes.options, *(part[free] for part in changes[1:]))
        now = np.r_[trial.value, np.exp(trial.excess[0, near])]
        sets = _promising(changes, now, trials)
        if not sets:
            return state, True
        tried = _apply(problem, state, changes, sets)
        scores = standing(problem.run(tried))
        if scores.min() > standing(trial)[0] * (1 - 1e-7):
            return state, True
        state = tried.take([int(scores.argmin())])
    return state, False


def single_changes(problem: Problem, start: Starts, count: int) -> tuple[State, Array]:
    """Return the designs one change away that look best at the multipliers, limits met or not.

    Also return which row each of them changes, ``(designs, rows)``.
    """
    trial, owners = problem.run(start.state), problem.owners
    near = np.flatnonzero(trial.excess[0] > -4)
    changes = _changes(problem, start.state, trial, near)
    weights = np.r_[1, np.exp(np.minimum(start.log_mu[0, near], 100))]
    best = np.argsort(changes.effect @ weights, kind="stable")[:count]
    designs = _apply(problem, start.state, changes, [best[:0], *best[:, None]])
    return designs, np.r_[-1, changes.row[best]][:, None] == np.arange(len(owners.node))


def _changes(problem: Problem, state: State, trial: Trial, limits: Array) -> _Changes:
    ratios = np.diag(np.exp(trial.excess[0]))
    priced = [problem.prices(trial, np.ones(1), np.zeros_like(trial.excess))]
    priced += [problem.prices(trial, np.zeros(1), ratios[k, None]) for k in limits]
    blocks = problem.model.blocks
    nearby = [block.kind.neighbours(*block.rules(state)) for block in blocks]
    most = max(len(theta) for theta, _ in nearby)
    options = State(*(part.repeat(most, axis=0) for part in state))
    effects = [np.zeros((most, block.rows, len(priced))) for block in blocks]
    parts = [np.zeros((most, block.rows), int) for block in blocks]
    for k, (block, (theta, messages)) in enumerate(zip(blocks, nearby, strict=True)):
        if count := len(theta):
            options.theta[:count, block.theta] = theta.reshape(count, -1)
            options.messages[:count, block.messages] = messages.reshape(count, -1)
            if block.kind.role.test == "memory":
                moved = theta != block.rules(state)[0]
                parts[k][:count] = moved.reshape(count, -1, block.rows).argmax(axis=1)
            after, before = block.kind.outcome(theta, messages)[0], trial.run.outcomes[k]
            for figure, prices in enumerate(priced):
                effects[k][:count, :, figure] = after.cost(prices[k]) - before.cost(prices[k])
    effect = np.concatenate(effects, axis=1)
    noise = 1e-12 * np.r_[trial.value, np.ones(len(limits))]
    option, row = np.nonzero((effect < -noise).any(axis=2))
    keys = np.c_[row, np.rint(np.clip(effect[option, row] / noise, -1e18, 1e18) / 100)]
    first = np.unique(keys, axis=0, return_index=True)[1]
    option, row = option[first], row[first]
    claim = row + effect.shape[1] * np.concatenate(parts, axis=1)[option, row]
    return _Changes(options, option, row, claim, effect[option, row])


def _promising(changes: _Changes, now: Array, count: int) -> list[Array]:
    """Return the sets of changes whose summed effects look best."""
    effect, claim = changes.effect, changes.claim
    if not len(claim):
        return []
    # Runs of changes, the best bargains first, that use up slack or that pay off an excess.
    strain = effect[:, 1:] @ np.minimum(now[1:], 1e6) ** 4
    bargain = effect[:, 0] / (np.abs(strain) + 1e-100)
    runs = []
    for wanted in (effect[:, 0] < 0, strain < 0):
        run = np.flatnonzero(wanted)[np.argsort(bargain[wanted], kind="stable")]
        runs.append(run[np.sort(np.unique(claim[run], return_index=True)[1])])
    paired = np.arange(len(claim))
    if len(claim) > _PAIRED:
        paired = np.unique(np.concatenate([run[: _PAIRED // 2] for run in runs]))
    pairs = paired[np.column_stack(np.triu_indices(len(paired), 1))]
    pairs = pairs[claim[pairs[:, 0]] != claim[pairs[:, 1]]]
    sums = [effect, effect[pairs].sum(axis=1), *(np.cumsum(effect[run], axis=0) for run in runs)]
    after = now + np.concatenate(sums)
    best = np.argsort(rank(after[:, 0], after[:, 1:] - 1), kind="stable")[:count]
    ends = np.cumsum([0, *map(len, sums)])
    sources = np.searchsorted(ends, best, side="right") - 1
    singles = np.arange(len(claim))[:, None]
    return [
        (singles, pairs)[source][k] if source < 2 else runs[source - 2][: k + 1]
        for source, k in zip(sources.tolist(), (best - ends[sources]).tolist(), strict=True)
    ]


def _apply(problem: Problem, state: State, changes: _Changes, sets: Sequence[Array]) -> State:
    """Return one design for each set of changes."""
    owners, chosen = problem.owners, np.concatenate(sets)
    designs = np.repeat(np.arange(len(sets)), [len(changed) for changed in sets])
    result = state.take([0] * len(sets))
    while len(chosen):
        # One change to each row at a time; it sets only what it alters.
        keys = designs * len(owners.node) + changes.row[chosen]
        now = np.unique(keys, return_index=True)[1]
        option = np.full((len(sets), len(owners.node)), -1)
        option[designs[now], changes.row[chosen[now]]] = changes.option[chosen[now]]
        for new, old, offered, rows in zip(result, state, changes.options, owners[:2], strict=True):
            picked = np.take_along_axis(offered, option[:, rows], axis=0)
            np.copyto(new, picked, where=(option[:, rows] >= 0) & (picked != old))
        designs, chosen = np.delete(designs, now), np.delete(chosen, now)
    for block in problem.model.blocks:
        block.rules(result)[0].sort(axis=2)
    return result
