"""The errors of dependent sensors: the product form holds in each branch, and is averaged.

Outcomes and their prices have the branches on their first axis. All else is by hypothesis.
"""

from functools import cached_property

from dagdetect._inference.blocks import RuleBatch
from dagdetect._inference.evaluator import Evaluation, Evaluator, Figures
from dagdetect._network.branches import Branches
from dagdetect._rules import Outcome
from dagdetect._util.types import Array


class BranchEvaluator(Evaluator):
    def __call__(self, rules: RuleBatch) -> "BranchEvaluation":
        return BranchEvaluation(self, rules)

    @cached_property
    def branches(self) -> Branches:
        return Branches(self.layout.world, self.precision.fineness)


class BranchEvaluation(Evaluation):
    evaluator: BranchEvaluator

    def prices(self, prices: Figures) -> list[Outcome]:
        branches, each = self.evaluator.branches, prices.scenarios
        by_scenario = 0.0 if each is None else branches.world.in_one_list(each)
        return super().prices(Figures(branches.prices(prices.confusion, by_scenario)))

    def by_hypothesis(self, array: Array) -> Array:
        return self.evaluator.branches.by_hypothesis(array)

    def _figures(self, confusion: Array) -> Figures:
        branches = self.evaluator.branches
        figures, world = Figures(branches.by_hypothesis(confusion)), branches.world
        if not world.in_scenarios:
            return figures
        return figures._replace(scenarios=world.side_by_side(branches.by_scenario(confusion)))
