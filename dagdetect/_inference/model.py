"""A network made ready to compute: its blocks of rules, its contraction and its timing."""

from collections.abc import Mapping
from functools import cached_property
from typing import Literal

import numpy as np

from dagdetect._inference.blocks import State, make_blocks, to_policies, to_state
from dagdetect._inference.joint_timing import JointTiming
from dagdetect._inference.layout import Layout
from dagdetect._inference.product import Product
from dagdetect._inference.timing import TreeTiming
from dagdetect._rules import Policy, Precision, Watch
from dagdetect._util.types import Array, Node

Figure = Literal["confusion", "spend", "delay", "stopping"]


class Model:
    """Computes the confusion matrix and one more figure.

    `figure` is the priced samples ("spend"), the expected step of the final decision ("delay"),
    or the paper's S for that step ("stopping"). With `joint` false, the times of parents that
    share an ancestor are taken as independent, which is good only for guiding a search.
    """

    def __init__(
        self, layout: Layout, figure: Figure, precision: Precision, *, joint: bool = True
    ) -> None:
        layout.check_size()
        self.layout, self.figure, self.precision = layout, figure, precision
        network, centre = layout.network, layout.network.fusion
        # Along a single path times simply add. Only a maximum, or S, needs their whole law.
        merging = figure == "delay" and any(layout.slow_parents(n)[1:] for n in layout.slow)
        timed = merging or (figure == "stopping" and bool(layout.slow_parents(centre)))
        watch: dict[Node, Watch] = dict.fromkeys(layout.slow - {centre}, "all") if timed else {}
        if figure == "stopping":
            # Without memory, the first step is where an error is likeliest.
            steady = layout.roles[centre].test == "memoryless" and not timed
            watch[centre] = "first" if steady else "all"
        self.blocks = make_blocks(layout, watch, precision)
        self.place = {
            node: (k, span)
            for k, block in enumerate(self.blocks)
            for node, span in block.spans.items()
        }
        sizes = [block.rows * block.kind.role.levels for block in self.blocks]
        self.columns = np.cumsum([0, *sizes]).tolist()
        starts = {
            node: self.columns[k] + span.start * layout.roles[node].levels
            for node, (k, span) in self.place.items()
        }
        self.product = Product(layout, starts, self.columns[-1])
        self.timing: TreeTiming | JointTiming | None = None
        #: Whether times are only approximate.
        self.guessing = timed and not joint and not network._is_tree
        if timed and joint and not network._is_tree:
            self.timing = JointTiming(layout, precision.remainder)
        elif timed:
            self.timing = TreeTiming(layout, precision.remainder, by_tuple=figure == "stopping")
        #: The price of each sample after a node's first.
        self.rates: dict[Node, float] = {}
        if figure == "spend":
            self.rates = {node: network._sites[node].cost for node in network._sensors}
        elif figure == "delay":
            self.rates = dict.fromkeys([centre] if timed else layout.slow, 1.0)
        self.least = sum(self.rates.values()) if figure == "spend" else float(figure == "delay")

    @cached_property
    def charges(self) -> dict[int, Array]:
        """The rates, by row, of the blocks whose samples ride through the product."""
        centre = self.layout.network.fusion
        rates = {
            k: block.per_row(0.0 if n == centre else self.rates.get(n, 0.0) for n in block.spans)
            for k, block in enumerate(self.blocks)
            if block.kind.role.test != "once"
        }
        return {k: rate for k, rate in rates.items() if rate.any()}

    def policies(self, state: State) -> dict[Node, Policy]:
        return to_policies(self.layout, self.blocks, state)

    def state(self, policies: Mapping[Node, Policy]) -> State:
        return to_state(self.blocks, policies)
