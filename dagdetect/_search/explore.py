"""The first two stages: descents from many starts, and the best few taken to convergence."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._inference.solution import SearchRecord
from dagdetect._rules import Form
from dagdetect._search import budget, deadline
from dagdetect._search.candidates import Candidates, best_of
from dagdetect._search.duration import checked_duration
from dagdetect._search.job import Job, Stage
from dagdetect._search.moves.centre_cut import has_cut_to_move, with_moved_cut
from dagdetect._search.moves.lead import with_best_lead
from dagdetect._search.moves.past_limit import promising_past_limit
from dagdetect._search.moves.perturb import perturb_and_descend
from dagdetect._search.plan import Plan
from dagdetect._search.starts.groups import more_groups
from dagdetect._search.starts.tree_start import proof_to_start_from, tree_starts
from dagdetect._search.starts.votes import alarms, voting
from dagdetect._util.parallel import run_all
from dagdetect._util.threads import one_thread
from dagdetect._util.types import Array, Node

#: Each batch hands on this many of its best candidates.
_KEPT_OF_BATCH = 8
#: The tolerance of a descent which only has to rank the ways to group parents.
_GROUPED_TOLERANCE = 1e-6
#: That of one which only has to rank finalists.
_RANKING_TOLERANCE = 1e-7


class Explored(NamedTuple):
    """The finalists of one plan, best first, and how they were found."""

    plan: Plan
    finalists: list[Candidates]
    effort: budget.Effort
    record: SearchRecord
    rng: np.random.Generator


def best_explored(job: Job, forms: Mapping[Node, Form]) -> Explored:
    """Explore the network. With several hypotheses, do so for each number of groups of parents."""
    first = Plan.first(job.world, job.objective, forms)
    best = _explored(job, replace(first, induction=Stage.INDUCTION not in job.without))
    for plan in more_groups(first) if job.runs(Stage.PARENT_GROUPS) else ():
        found = _explored(job, plan)
        if not found.finalists[0].beats(best.finalists[0], budget.NO_GAIN):
            break
        best = found
    return best


def _explored(job: Job, plan: Plan) -> Explored:
    problem = plan.rough.problem
    effort = (budget.brief_effort if plan.grouped else budget.exploring_effort)(problem, job.starts)
    if not job.runs(Stage.PERTURB):
        effort = replace(effort, rounds=0)
    expected = checked_duration(problem, effort)
    candidates, scores = _explore(job, plan, effort, sum(expected))
    record = _record(scores)

    job.report("Refining the best starts", seconds=expected.refining)
    rng = np.random.default_rng([job.seed, len(scores)])
    in_doubt = job.starts != 1 and record.in_doubt
    if in_doubt and not effort.rounds and has_cut_to_move(plan) and job.runs(Stage.CENTRE_CUT):
        with suppress(TooLargeError):
            candidates = Candidates.join([candidates, with_moved_cut(plan, candidates.best(), rng)])
    if plan.layout.early and job.starts != 1 and job.runs(Stage.LEAD):
        led = with_best_lead(plan, candidates.best(), rng)
        candidates = Candidates.join([candidates, led])
    tolerance = _GROUPED_TOLERANCE if plan.grouped else 0.0
    finalists = converged_finalists(plan, candidates, rng, tolerance)
    if job.runs(Stage.PAST_LIMIT) and (rival := _past_limit(plan, candidates, finalists[0], rng)):
        others = finalists if budget.finalists(problem).finish_all else []
        finalists, record = [rival, *others], replace(record, reached=1)
    return Explored(plan, finalists, effort, record, rng)


def _record(scores: Array) -> SearchRecord:
    reached = np.count_nonzero(scores <= scores.min() * (1 + budget.SAME_OPTIMUM))
    return SearchRecord(len(scores), int(reached), converged=False)


def _explore(
    job: Job, plan: Plan, effort: budget.Effort, seconds: float
) -> tuple[Candidates, Array]:
    """Return the best candidates, and the score of every start."""
    job.report("Descending from each start", 0, effort.starts, seconds)
    task = partial(
        _explore_batch, plan, effort, job.seed, Stage.VOTES not in job.without, deadline.current()
    )
    results = run_all(task, effort.batches, job.executor)
    batches, scores = [], []
    for numbers, (best, score, was_cut) in zip(effort.batches, results, strict=True):
        batches.append(best)
        scores.append(score)
        job.report("Descending from each start", numbers.stop, effort.starts)
        deadline.current().has_cut |= was_cut
        is_solved = job.starts is None and plan.rough.problem.is_least(score, budget.NO_GAIN).any()
        if is_solved or deadline.time_is_up():
            results.close()
            break
    for start in _special_starts(job, plan, _record(np.concatenate(scores))):
        batches.append(plan.rough.descend(start, np.random.default_rng(job.seed), effort.steps))
        scores.append(batches[-1].score)
    return Candidates.join(batches), np.concatenate(scores)


def _special_starts(job: Job, plan: Plan, so_far: SearchRecord) -> Iterator[Candidates]:
    if job.proof:
        yield from tree_starts(plan, job.proof)
    elif job.starts != 1 and so_far.in_doubt and job.runs(Stage.TREE_START):
        proof = proof_to_start_from(plan)
        yield from tree_starts(plan, proof) if proof else ()
    if job.starts != 1 and job.runs(Stage.ALARMS):
        yield from alarms(plan.initialiser, np.random.default_rng(job.seed))


@one_thread()
def _explore_batch(
    plan: Plan,
    effort: budget.Effort,
    seed: int,
    votes: bool,
    until: deadline.Deadline,
    numbers: range,
) -> tuple[Candidates, Array, bool]:
    """Run the starts with these numbers. The result does not depend on where they run.

    Return the best candidates, every score, and whether the deadline has cut them short.
    """
    rng, solver = np.random.default_rng([seed, numbers.start]), plan.rough
    starts = plan.improved(plan.initialiser.starts(np.array(numbers), rng), solver.problem)
    if votes and len(places := _voting_places(plan, np.array(numbers))):
        plain = (np.arange(len(places)) == 0) & (numbers.start == 0)
        rules = voting(plan.initialiser, starts.rules.take(places), plain, rng)
        starts.put(places, starts.take(places)._replace(rules=rules))
    with deadline.keeping(until):
        found = solver.descend(starts, rng, effort.steps)
        found = perturb_and_descend(plan, found, effort, rng)
    return found.take(found.distinct(budget.NO_GAIN)[:_KEPT_OF_BATCH]), found.score, until.has_cut


def _voting_places(plan: Plan, numbers: Array) -> Array:
    """Say which starts are votes: many where local optima abound, and otherwise the fourth."""
    if plan.layout.sequential or len(plan.layout.forms) == 1:
        return numbers[:0]
    if plan.grouped:
        return np.arange(len(numbers))
    return np.flatnonzero(numbers % 2 if plan.rough.problem.rugged else numbers == 3)


def converged_finalists(
    plan: Plan, candidates: Candidates, rng: np.random.Generator, tolerance: float = 0.0
) -> list[Candidates]:
    """Return the finalists at their local optima, best first."""
    finalists = budget.finalists(plan.rough.problem)
    places = candidates.distinct(finalists.same)[: finalists.most]
    places = places[candidates.score[places] <= finalists.within * candidates.score[places[0]]]
    if plan.layout.votes and budget.is_huge(plan.rough.problem):
        # Its votes are about to be refitted, after which it has to converge anyway.
        return [candidates.take(places[:1])]
    chosen = [candidates.take([place]) for place in places]
    if budget.finds_roots(plan.fine().problem):
        # Best responses converge slowly, so most of the way is gone with rough regions.
        loose = max(tolerance, _RANKING_TOLERANCE)
        best = best_of([plan.rough.converge(candidate, rng, loose) for candidate in chosen])
        chosen = [plan.rough.converge(best, rng, tolerance)]
    converged = [plan.fine().converge(candidate, rng, tolerance) for candidate in chosen]
    converged.sort(key=lambda candidate: candidate.score[0])
    return converged if finalists.finish_all else converged[:1]


def _past_limit(
    plan: Plan, candidates: Candidates, best: Candidates, rng: np.random.Generator
) -> Candidates | None:
    """Return a candidate that ended just past a limit, if it converges to less than `best`."""
    with suppress(TooLargeError):
        promising = promising_past_limit(plan.rough.problem, candidates, best.score[0])
        if promising is not None:
            (rival,) = converged_finalists(plan, promising, rng)
            return rival if rival.beats(best, budget.SAME_OPTIMUM) else None
    return None
