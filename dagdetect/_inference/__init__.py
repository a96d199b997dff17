"""From rules in a world to their figures, and to the price of every node's outcome in them."""

from dagdetect._inference.accuracy import expected_delay, measure
from dagdetect._inference.blocks import Block, RuleBatch
from dagdetect._inference.choice import make_evaluator
from dagdetect._inference.contraction.sums import independent_parts
from dagdetect._inference.criterion import ROUNDING, Cost, Criterion, Limit
from dagdetect._inference.evaluator import Evaluation, Evaluator, Figures
from dagdetect._inference.layout import Layout, RuleSet, equal_subtrees, wide_nodes
from dagdetect._inference.performance import CONFIDENCE, Delay, Performance

__all__ = [
    "CONFIDENCE",
    "ROUNDING",
    "Block",
    "Cost",
    "Criterion",
    "Delay",
    "Evaluation",
    "Evaluator",
    "Figures",
    "Layout",
    "Limit",
    "Performance",
    "RuleBatch",
    "RuleSet",
    "equal_subtrees",
    "expected_delay",
    "independent_parts",
    "make_evaluator",
    "measure",
    "wide_nodes",
]
