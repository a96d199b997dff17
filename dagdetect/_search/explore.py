"""The first two stages: descents from many starts, and the best few taken to convergence."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._inference.solution import SearchRecord
from dagdetect._network import World
from dagdetect._objectives import Objective
from dagdetect._proofs import Proof
from dagdetect._rules import Form
from dagdetect._search import budget
from dagdetect._search.candidates import Candidates, best_of
from dagdetect._search.duration import checked_duration
from dagdetect._search.moves.centre_cut import has_cut_to_move, with_moved_cut
from dagdetect._search.moves.past_limit import promising_past_limit
from dagdetect._search.moves.perturb import perturb_and_descend
from dagdetect._search.plan import Plan
from dagdetect._search.problem import TINY
from dagdetect._search.starts.races import with_best_lead
from dagdetect._search.starts.tree_start import proof_to_start_from, tree_starts
from dagdetect._search.starts.votes import alarms, voting
from dagdetect._util.parallel import run_all
from dagdetect._util.progress import Report
from dagdetect._util.threads import one_thread
from dagdetect._util.types import Array, Node

#: The tolerance of a descent which only has to rank the ways to group parents.
_GROUPED_TOLERANCE = 1e-6
#: That of one which only has to rank finalists.
_RANKING_TOLERANCE = 1e-7
#: In a huge network, a start must raise the error exponent of the first by this share.
_CLEAR_LEAD = 0.004


@dataclass(frozen=True)
class Job:
    world: World
    objective: Objective
    starts: int | None
    seed: int
    executor: Any
    report: Report
    #: A proof whose designs are further starts.
    proof: Proof | None = None
    #: Whether the search is only a check on another, and so gets a few starts.
    brief: bool = False


class Explored(NamedTuple):
    """The finalists of one plan, best first, and how they were found."""

    plan: Plan
    finalists: list[Candidates]
    effort: budget.Effort
    record: SearchRecord
    rng: np.random.Generator


def best_explored(job: Job, forms: Mapping[Node, Form]) -> Explored:
    """Explore the network. With several hypotheses, do so for each number of groups of parents."""
    best = last = _explored(job, Plan.first(job.world, job.objective, forms))
    for groups in budget.group_counts(best.plan.layout):
        plan = Plan.first(job.world, job.objective, forms, groups)
        if plan.layout == last.plan.layout or not budget.worth_exploring(plan.layout, groups):
            break
        last = _explored(job, plan)
        if not last.finalists[0].beats(best.finalists[0], budget.NO_GAIN):
            break
        best = last
    return best


def _explored(job: Job, plan: Plan) -> Explored:
    """Explore and converge. Where local optima abound, go on until a few starts agree."""
    problem = plan.rough.problem
    if plan.grouped or job.brief:
        effort, repeats = budget.brief_effort(problem, job.starts), 1
    else:
        effort = budget.exploring_effort(problem, job.starts)
        repeats = budget.explorations(problem, job.starts)
    tolerance = _GROUPED_TOLERANCE if plan.grouped else 0.0
    expected = checked_duration(problem, effort)
    batches, scores = [], np.zeros(0)
    for _ in range(repeats):
        found, new_scores = _explore(job, plan, effort, len(scores), sum(expected))
        batches.append(found)
        scores = np.r_[scores, new_scores]
        reached = int(np.count_nonzero(scores <= scores.min() * (1 + budget.SAME_OPTIMUM)))
        if reached >= budget.AGREEING_STARTS:
            break
    job.report("Refining the best starts", seconds=expected.refining)
    rng = np.random.default_rng([job.seed, len(scores)])
    if plan.layout.early and job.starts != 1:
        batches.append(with_best_lead(plan, Candidates.join(batches).best(), rng))
    if reached == 1 and job.starts != 1 and not effort.rounds and has_cut_to_move(plan):
        with suppress(TooLargeError):
            batches.append(with_moved_cut(plan, Candidates.join(batches).best(), rng))
    candidates = Candidates.join(batches)
    if budget.is_huge(problem):
        candidates = _first_unless_clearly_beaten(plan, candidates, scores[0])
    finalists = converged_finalists(plan, candidates, rng, tolerance)
    if (rival := _better_past_limit(plan, candidates, finalists[0], rng)) is not None:
        others = finalists if budget.finalists(problem).finish_all else []
        finalists, reached = [rival, *others], 1
    return Explored(plan, finalists, effort, SearchRecord(len(scores), reached, False), rng)


def _explore(
    job: Job, plan: Plan, effort: budget.Effort, first: int, seconds: float
) -> tuple[Candidates, Array]:
    """Return the best candidates, and the score of every start. Starts count from `first`."""
    ranges = [range(first + own.start, first + own.stop) for own in effort.batches]
    job.report("Descending from each start", first, ranges[-1].stop, seconds)
    results = run_all(partial(_explore_batch, plan, effort, job.seed), ranges, job.executor)
    batches, scores = [], []
    for numbers, (best, score) in zip(ranges, results, strict=True):
        batches.append(best)
        scores.append(score)
        job.report("Descending from each start", numbers.stop, ranges[-1].stop)
        if job.starts is None and plan.rough.problem.is_least(score, budget.NO_GAIN).any():
            results.close()
            break
    if first == 0:
        for start in _special_starts(job, plan):
            batches.append(plan.rough.descend(start, np.random.default_rng(job.seed), effort.steps))
            scores.append(batches[-1].score)
    return Candidates.join(batches), np.concatenate(scores)


def _special_starts(job: Job, plan: Plan) -> Iterator[Candidates]:
    if proof := job.proof or (None if job.starts == 1 else proof_to_start_from(plan)):
        yield from tree_starts(plan, proof)
    if job.starts != 1:
        yield from alarms(plan.initialiser, np.random.default_rng(job.seed))


@one_thread()
def _explore_batch(
    plan: Plan, effort: budget.Effort, seed: int, numbers: range
) -> tuple[Candidates, Array]:
    """Run the starts with these numbers. The result does not depend on where they run."""
    rng, solver = np.random.default_rng([seed, numbers.start]), plan.rough
    starts = plan.improved(plan.initialiser.starts(np.array(numbers), rng), solver.problem)
    if len(places := _voting_places(plan, np.array(numbers))):
        plain = (np.arange(len(places)) == 0) & (numbers.start == 0)
        rules = voting(plan.initialiser, starts.rules.take(places), plain, rng)
        starts.put(places, starts.take(places)._replace(rules=rules))
    found = solver.descend(starts, rng, effort.steps)
    found = perturb_and_descend(plan, found, effort, rng)
    return found.take(found.distinct(budget.NO_GAIN)[: budget.KEPT_OF_BATCH]), found.score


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


def _better_past_limit(
    plan: Plan, candidates: Candidates, best: Candidates, rng: np.random.Generator
) -> Candidates | None:
    """Return a candidate that ended just past a limit, if it converges to less than `best`."""
    with suppress(TooLargeError):
        promising = promising_past_limit(plan.rough.problem, candidates, best.score[0])
        if promising is not None:
            (rival,) = converged_finalists(plan, promising, rng)
            return rival if rival.beats(best, budget.SAME_OPTIMUM) else None
    return None


def _first_unless_clearly_beaten(plan: Plan, candidates: Candidates, first: float) -> Candidates:
    """Choose among the starts of a huge network, which are still far from their optima.

    What a rough descent leaves undone grows with the error exponent, and so must a clear lead.
    Without one, the plain guess usually ends best. Its score is `first`.
    """
    without_readings = max(plan.rough.problem.criterion.costs[0].stakes.min(), TINY)
    if np.log(first / candidates.score.min()) > _CLEAR_LEAD * np.log(without_readings / first):
        return candidates.best()
    return candidates.take([int(np.abs(candidates.score - first).argmin())])
