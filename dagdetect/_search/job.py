"""What a search is asked to do."""

from dataclasses import dataclass
from enum import Enum
from typing import Any

from dagdetect._network import World
from dagdetect._objectives import Objective
from dagdetect._proofs import Proof
from dagdetect._search.deadline import time_is_up
from dagdetect._util.progress import Report


class Stage(Enum):
    """The parts that a search can do without. benchmarks/stages.py shows what each one earns."""

    VOTES = "starts/votes.py, with starts/codes.py"
    ALARMS = "starts/votes.py"
    TREE_START = "starts/tree_start.py"
    INDUCTION = "solvers/induction.py"
    PERTURB = "moves/perturb.py"
    CENTRE_CUT = "moves/centre_cut.py"
    LEAD = "moves/lead.py"
    PAST_LIMIT = "moves/past_limit.py"
    PARENT_GROUPS = "moves/regroup.py"
    MANY_PARENTS = "moves/many_parents.py"
    SIMPLER = "moves/simpler.py"
    SLACK = "finish/slack.py"
    CONFIRM = "finish/confirm.py"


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
    #: The stages that are switched off.
    without: frozenset[Stage] = frozenset()

    def runs(self, stage: Stage) -> bool:
        return stage not in self.without and not time_is_up()
