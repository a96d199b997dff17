"""The product form, and its derivative for every node."""

from dagdetect._inference.blocks import Block, State
from dagdetect._inference.joint_timing import JointTiming
from dagdetect._inference.layout import Layout, Weights, equal_subtrees, wide_nodes
from dagdetect._inference.model import Figure, Model
from dagdetect._inference.passes import Figures, Pass
from dagdetect._util.memory import memory_limit

__all__ = [
    "Block",
    "Figure",
    "Figures",
    "JointTiming",
    "Layout",
    "Model",
    "Pass",
    "State",
    "Weights",
    "equal_subtrees",
    "memory_limit",
    "wide_nodes",
]
