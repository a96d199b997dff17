"""From thresholds to region probabilities, and from prices to the best rule."""

from dagdetect._rules.choose import Precision, kind_key, make_kind, stand_in
from dagdetect._rules.greedy import greedy_test
from dagdetect._rules.kind import Gradient, Hint, Kind, Outcome, Role, Watch, extend, stopping_costs
from dagdetect._rules.policy import Policy
from dagdetect._rules.stopping import MOST_STEPS, Memoryless, exit_thresholds, too_long

__all__ = [
    "MOST_STEPS",
    "Gradient",
    "Hint",
    "Kind",
    "Memoryless",
    "Outcome",
    "Policy",
    "Precision",
    "Role",
    "Watch",
    "exit_thresholds",
    "extend",
    "greedy_test",
    "kind_key",
    "make_kind",
    "stand_in",
    "stopping_costs",
    "too_long",
]
