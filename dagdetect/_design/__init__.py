"""A network with its rules: their figures, and running them on readings."""

from .assess import CONFIDENCE, ROUNDING, Assessment, Delay, assess, delay_of
from .live import Detector
from .rule import Rule
from .running import Decisions, chunk_size, decide, draw
from .scheme import Scheme
from .thresholds import check_stops, read_thresholds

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
