"""What is known of a design: its solution, and the figures that are computed only on demand."""

from dataclasses import dataclass
from functools import cached_property

from dagdetect._design.baselines import Baselines
from dagdetect._inference import Delay, Performance, RuleSet, expected_delay
from dagdetect._inference.solution import Solution
from dagdetect._network import Network, Topology, World
from dagdetect._objectives import Objective
from dagdetect._running.score import Score


@dataclass(frozen=True, eq=False)
class Findings:
    network: Network
    objective: Objective
    solution: Solution

    @property
    def rule_set(self) -> RuleSet:
        return self.solution.rule_set

    @property
    def performance(self) -> Performance:
        return self.solution.performance

    @property
    def world(self) -> World:
        return self.rule_set.world

    @property
    def topology(self) -> Topology:
        return self.world.topology

    @cached_property
    def delay(self) -> Delay:
        figures = self.performance
        stepwise = bool(figures.stepwise)
        return figures.delay or expected_delay(self.rule_set, figures.fineness, stepwise)

    @cached_property
    def baselines(self) -> Baselines:
        return Baselines(self.world, self.objective)

    @cached_property
    def proved_gap(self) -> float | None:
        return (
            None if self.performance.edited else self.baselines.proved_gap(self.performance.value)
        )

    @cached_property
    def held_out(self) -> Score | None:
        if (rows := self.solution.held_out) is None:
            return None
        return Score(self.objective, rows.counts, rows.notes, redundancy=rows.redundancy)
