"""The product form, and its derivative for every node."""

from .blocks import Block, State
from .joint_timing import JointTiming
from .layout import Layout, Weights, equal_subtrees, wide_nodes
from .limits import memory_limit
from .model import Figure, Model
from .passes import Figures, Pass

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
