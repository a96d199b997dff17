"""A proof from top to bottom: a coarse bound first, and better ones while the work lasts.

1. *Widen.* At a coarse tolerance, let the stages take as many parents as the work allows.
2. *Refine* the tolerance by as much as the gap asks for, until that no longer helps.

Every round gives a valid bound, and one that runs out of work is dropped.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from dagdetect._inference import Criterion, Layout
from dagdetect._laws import Law
from dagdetect._proofs.goal import least_value
from dagdetect._proofs.programme import Hearing, Programme
from dagdetect._proofs.stages import Reading
from dagdetect._proofs.work import OutOfWorkError, Work
from dagdetect._util.types import Node

#: The first tolerance is enough to tell local optima apart. Rounding spoils any below the least.
_FIRST_TOLERANCE, _LEAST_TOLERANCE = 3e-3, 1e-9
#: A network with more nodes begins with one bit in a stage, and a smaller one with two.
_MANY_NODES = 300
#: Stages take up to this many bits, and up to the second number if that makes the bound tight.
_BROADCAST_WIDTH, _TIGHT_WIDTH = 3, 5
#: One more bit in each stage costs about this many times the work.
_WORK_FOR_A_BIT = 8
#: The work grows as the tolerance to the power of minus this.
_WORK_EXPONENT = 0.65
#: A finer round aims at this share of the gap asked for.
_AIM = 0.7
#: Its tolerance is a share of the last one. That can be smaller for a bound that is tight.
_LARGEST_SHARE, _LEAST_SHARE, _LEAST_SHARE_IF_TIGHT = 0.5, 1 / 8, 1 / 30
#: If the least share does not bring the gap down to this share, the tolerance was not its cause.
_PROGRESS = 0.7


class Proof(NamedTuple):
    #: No design has a lower value.
    lower: float
    #: "tree", "broadcast" or "centralized".
    method: str
    #: On a tree of bits, the programme and the weights from which `designs` come.
    programme: Programme | None = None
    weights: tuple[float, ...] = ()

    def designs(self) -> Iterator[dict[Node, Hearing]]:
        """Yield the designs that come nearest to the bound."""
        if self.programme is not None:
            yield from map(self.programme.design, self.weights)


def relative_gap(lower: float, value: float) -> float:
    """Return by what share of `value` a design could at most be better."""
    if lower >= value:
        return 0.0
    return (value - lower) / abs(value) if value else math.inf


def prove(
    layout: Layout,
    criterion: Criterion,
    gap: float,
    most_work: float,
    best_value: Callable[[Proof], float],
) -> Proof | None:
    """Return the best bound within so much work, or None if that is too little for any.

    It stops once the relative `gap` to `best_value` is reached, which is asked after each round.
    """
    rounds = _Rounds(layout, criterion, most_work, best_value)
    if _widen(rounds, gap):
        _refine(rounds, gap)
    return rounds.best


def _widen(rounds: "_Rounds", gap: float) -> bool:
    """Find the widest stages that the work allows, and say whether it allows any."""
    topology = rounds.layout.topology
    width = 1 if len(topology.heard) > _MANY_NODES else 2
    most_parents = max(len(topology.parents[node]) for node in topology.heard)
    may_be_tight = topology.is_tree and width < most_parents <= _TIGHT_WIDTH
    if may_be_tight and rounds.run(most_parents, _FIRST_TOLERANCE, share_of_work=0.5):
        return True
    while rounds.run(width, _FIRST_TOLERANCE):
        affordable = rounds.cost * _WORK_FOR_A_BIT < rounds.work_left
        if not (rounds.gap > gap and rounds.narrow and width < _BROADCAST_WIDTH and affordable):
            break
        width += 1
    return rounds.best is not None


def _refine(rounds: "_Rounds", gap: float) -> None:
    earlier_gap, earlier_tolerance = rounds.gap, rounds.tolerance
    while rounds.gap > gap and rounds.work_left > rounds.cost:
        share = max(
            min(_AIM * gap / rounds.gap, _LARGEST_SHARE),
            _LEAST_SHARE_IF_TIGHT if rounds.tight else _LEAST_SHARE,
            _LEAST_TOLERANCE / rounds.tolerance,
            (rounds.cost / rounds.work_left) ** (1 / _WORK_EXPONENT),
        )
        if share > _LARGEST_SHARE or not rounds.run(rounds.width, share * rounds.tolerance):
            return
        if rounds.gap <= _PROGRESS * earlier_gap:
            earlier_gap, earlier_tolerance = rounds.gap, rounds.tolerance
        elif rounds.tolerance <= _LEAST_SHARE * earlier_tolerance:
            return


def first_proof(layout: Layout, criterion: Criterion, width: int, most_work: float) -> Proof | None:
    """Return the bound of one coarse round, or None if that takes more work."""
    rounds = _Rounds(layout, criterion, most_work, lambda proof: proof.lower)
    rounds.run(width, _FIRST_TOLERANCE)
    return rounds.best


def centralized_proof(law: Law, criterion: Criterion) -> Proof:
    """Return the bound of one node that sees every reading, whose ratio has this law."""
    stage = Reading(law, _LEAST_TOLERANCE, Work(math.inf))
    return Proof(least_value(stage, criterion).lower, "centralized")


class _Rounds:
    """The best bound so far, and the settings of the last round that was finished."""

    def __init__(
        self,
        layout: Layout,
        criterion: Criterion,
        work_left: float,
        best_value: Callable[[Proof], float],
    ) -> None:
        self.layout, self.criterion, self.best_value = layout, criterion, best_value
        self.work_left = work_left
        self.best: Proof | None = None

    def run(self, width: int, tolerance: float, share_of_work: float = 1.0) -> bool:
        """Run the programme, and say whether the work was enough."""
        work = Work(share_of_work * self.work_left)
        try:
            programme = Programme(self.layout, width, tolerance, work)
            bound = least_value(programme.last, self.criterion)
        except OutOfWorkError:
            return False
        finally:
            self.work_left -= work.done
        self.width, self.tolerance, self.cost = width, tolerance, work.done
        self.tight, self.narrow = programme.tight, programme.narrow
        # Reading a design off the programme costs little, and must not fail.
        work.most = math.inf
        proof = Proof(bound.lower, "tree" if programme.tight else "broadcast")
        if is_tree_of_bits(self.layout):
            proof = proof._replace(programme=programme, weights=bound.weights)
        if self.best is None or proof.lower > self.best.lower:
            self.best = proof
        self.gap = relative_gap(self.best.lower, self.best_value(proof))
        return True


def is_tree_of_bits(layout: Layout) -> bool:
    topology = layout.topology
    return topology.is_tree and all(layout.forms[node].levels == 2 for node in topology.heard)
