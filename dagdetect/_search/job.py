"""What a search is asked to do."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from dagdetect._network import World
from dagdetect._objectives import Objective
from dagdetect._proofs import Proof
from dagdetect._search.deadline import time_is_up
from dagdetect._util.progress import Report


class Stage(Enum):
    """The parts that a search can do without. benchmarks/stages.py shows what each one earns."""

    VOTES = auto()  # starts/votes.py, with starts/codes.py
    ALARMS = auto()  # starts/votes.py
    TREE_START = auto()  # starts/tree_start.py
    INDUCTION = auto()  # solvers/induction.py
    PERTURB = auto()  # moves/perturb.py
    CENTRE_CUT = auto()  # moves/centre_cut.py
    LEAD = auto()  # moves/lead.py
    PAST_LIMIT = auto()  # moves/past_limit.py
    PARENT_GROUPS = auto()  # moves/regroup.py
    MANY_PARENTS = auto()  # moves/many_parents.py
    SIMPLER = auto()  # moves/simpler.py
    SLACK = auto()  # finish/slack.py
    CONFIRM = auto()  # finish/confirm.py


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
        """Whether to run a stage now. Leaving it out for lack of time is recorded as a cut."""
        return stage not in self.without and not time_is_up()
