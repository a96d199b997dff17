"""How hard to search. It follows from the problem alone, never from a clock."""

from dataclasses import dataclass

import numpy as np

from dagdetect._inference import Model
from dagdetect._search.problem import Problem


@dataclass(frozen=True)
class Effort:
    """A plan for the starts."""

    starts: int
    #: Starts in one batch.
    batch: int
    #: Rounds in which a batch's better starts are kicked and descend again.
    rounds: int
    #: Joint steps between best responses.
    iterations: int

    @property
    def batches(self) -> list[range]:
        count = -(-self.starts // self.batch)
        ends = [self.starts * k // count for k in range(count + 1)]
        return list(map(range, ends, ends[1:]))


def microseconds(model: Model) -> tuple[float, float]:
    """Estimate the time of one gradient: a fixed part, and a part for each start."""
    network = model.layout.network
    fixed = 100.0 + 8 * model.product.steps
    each = 0.01 * model.product.size * network.hypotheses
    for block in model.blocks:
        kind, role = block.kind, block.kind.role
        fixed += 60
        each += 0.1 * block.rows * role.levels * (1 if kind.slots else 20)
        sensor = network._sites[next(iter(block.spans))].sensor
        if sensor and network.hypotheses == 2 and not sensor._law.closed_form:
            fixed, each = fixed + 1500, each + 4 * block.rows * role.levels
        if role.test == "memory":
            steps = role.steps if model.timing is None else max(role.steps, 150)
            fixed += 300 + 50 * steps
            each += block.rows * (60 + 3 * steps)
        elif role.test == "memoryless" and model.timing is not None:
            each += 15 * block.rows
    if model.timing is not None:
        fixed += 200 * len(model.place)
        each += 60 * len(model.place)
    wide = [node for node in model.place if node in model.layout.weights]
    for node in wide:
        if model.timing is not None and (model.figure == "stopping" or node != network.fusion):
            each += 20 * model.layout.rows[node]
        terms = len({model.layout.original(parent) for parent in network._parents[node]})
        fixed += 50 * (terms + 2 * np.log2(len(network._parents[node]))) / len(wide) ** 0.7
        each += model.layout.rows[node] * min(0.02 * terms, 1e-3 * model.layout.rows[node])
    return fixed, each


def choose_effort(problem: Problem, starts: int | None) -> Effort:
    """Spend about a second on a small network, and only a few starts on a large one."""
    fixed, each = microseconds(problem.model)
    nodes = len(problem.model.layout.network.order)
    small, limited = len(problem.model.place) < 20, bool(len(problem.levels))
    # The time of one gradient for all starts and kicks together; a descent takes a hundred or so.
    budget = (20_000 if small else 5000) / (3 if limited else 1)
    rounds = int(np.clip(budget / (fixed + 8 * each) - 1, 0, 2 if limited else 6)) * (nodes > 1)
    batch = int(np.clip(20_000 / each, 1, 64 if limited else 128))
    if starts is None:
        least = int(np.clip((80_000 if small else 12_000) / each, 2 + small, 4))
        starts = int(np.clip(budget / (1 + rounds) / each, least, max(2 * batch, least)))
        starts = starts if nodes > 1 else 1
    return Effort(starts, batch, rounds if starts > 1 else 0, 12 if small or each > 20_000 else 30)
