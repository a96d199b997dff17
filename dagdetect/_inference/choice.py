"""Which evaluator a layout takes."""

from dagdetect._inference.branches import BranchEvaluator
from dagdetect._inference.early.evaluator import EarlyEvaluator
from dagdetect._inference.evaluator import Evaluator
from dagdetect._inference.layout import Layout
from dagdetect._rules import Precision


def make_evaluator(
    kind: type[Evaluator], layout: Layout, precision: Precision, *, joint_times: bool = True
) -> Evaluator:
    """Return an evaluator with the total of this `kind`.

    Only a delay is designed with early nodes. With dependent sensors a total comes from the
    `World.parts`, each of which is independent.
    """
    if layout.early:
        kind = EarlyEvaluator
    elif layout.in_branches:
        assert not kind.has_total
        kind = BranchEvaluator
    assert layout.in_branches or not layout.world.dependent
    return kind(layout, precision, joint_times=joint_times)
