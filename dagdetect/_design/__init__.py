"""A network with its rules: their figures, and running them on readings."""

from dagdetect._design.assess import CONFIDENCE, ROUNDING, Assessment, Delay, assess, delay_of
from dagdetect._design.live import Detector
from dagdetect._design.rule import Rule
from dagdetect._design.running import Decisions, chunk_size, decide, draw
from dagdetect._design.scheme import Scheme
from dagdetect._design.thresholds import check_stops, read_thresholds

__all__ = [
    "CONFIDENCE",
    "ROUNDING",
    "Assessment",
    "Decisions",
    "Delay",
    "Detector",
    "Rule",
    "Scheme",
    "assess",
    "check_stops",
    "chunk_size",
    "decide",
    "delay_of",
    "draw",
    "read_thresholds",
]
