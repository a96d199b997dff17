"""Making sure that a design with early nodes is no worse than the one in which they wait.

An early node's rules cannot express every waiting one: its sum and its horizon run from step 1. So
the waiting network is searched too, and its design is handed out where it is the better.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from dagdetect._errors import InfeasibleError
from dagdetect._inference import RuleSet
from dagdetect._inference.solution import Solution
from dagdetect._search import budget, deadline
from dagdetect._search.explore import best_explored
from dagdetect._search.finish.simulated import check_resolvable
from dagdetect._search.horizons import first_forms
from dagdetect._search.job import Job
from dagdetect._search.moves.simpler import value_alone
from dagdetect._search.moves.subnetworks import Routes
from dagdetect._search.problem import is_feasible
from dagdetect._util.progress import silent

#: A full search does not gain this factor on a brief one.
_CLEAR_LEAD = 1.15

_ALL_WAIT = "Every node waits for its parents here, although some have wait=False"


def has_early_nodes(job: Job) -> bool:
    if all(settings.wait for settings in job.world.topology.settings.values()):
        return False
    return any(form.early for form in job.objective._forms(job.world).values())


def no_worse_than_waiting(job: Job, solve: Callable[[Job], Solution]) -> Solution:
    waiting = replace(job, world=job.world.all_waiting())
    try:
        if job.world.has_loop:
            check_resolvable(job, delay=1)
        early = solve(job)
    except InfeasibleError as error:
        reason = str(error).partition(". ")[0]
        return _with_note(job, solve(waiting), f"{_ALL_WAIT}. Without waiting: {reason}.")
    if deadline.time_is_up():
        return early
    job.report("Comparing with the network that waits")
    if not _is_far_behind(waiting, early.performance.value):
        with suppress(InfeasibleError):
            other = solve(replace(waiting, report=silent))
            if other.beats(early, job.objective._limits, 0):
                note = f"{_ALL_WAIT}: the search found no gain in not waiting."
                return _with_note(job, other, note)
    return early


def _is_far_behind(waiting: Job, value: float) -> bool:
    """Whether a brief search, and each sensor on its own, fall well short of `value`."""
    brief = replace(waiting, report=silent, starts=1)
    explored = best_explored(brief, first_forms(brief.world, brief.objective))
    score, layout = float(explored.finalists[0].score[0]), explored.plan.layout
    if not is_feasible(score) or score < _CLEAR_LEAD * value:
        return False
    sensors = Routes(layout).best_sensors(budget.forwarded_sensors(layout))
    return all(value_alone(brief, node) > value for node in sensors)


def _with_note(job: Job, waiting: Solution, note: str) -> Solution:
    assert waiting.record is not None
    record = replace(waiting.record, notes=(*waiting.record.notes, note))
    return waiting._replace(rule_set=RuleSet(job.world, waiting.rule_set.rules), record=record)
