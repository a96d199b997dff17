"""The design as users hold it: its figures, its report, its rules as data, and running it."""

from dagdetect._design.design import Design, check_design, check_modelled
from dagdetect._design.rule import Rule
from dagdetect._running.decide import Decisions
from dagdetect._running.detector import Detector
from dagdetect._running.score import Score

__all__ = ["Decisions", "Design", "Detector", "Rule", "Score", "check_design", "check_modelled"]
