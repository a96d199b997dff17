"""The forms of rule that a node can follow, one a file.

Each has two classes. Its `Form` knows what the rule's numbers mean: it applies, describes and
reads them. Its `RuleModel` puts the form in a world: it gives the probability of each message,
their gradient, and the best rule at given prices.
"""

from dagdetect._rules.cuts import Cuts
from dagdetect._rules.early.lookup import EarlyLookup
from dagdetect._rules.early.sequential import EarlySequential
from dagdetect._rules.form import Action, Form, NodeRule, Row, Weights
from dagdetect._rules.intervals import Intervals
from dagdetect._rules.lookup import Lookup
from dagdetect._rules.memoryless import ENDLESS, Memoryless
from dagdetect._rules.missing import is_absent
from dagdetect._rules.model import (
    MOST_STEPS,
    Guess,
    Outcome,
    Precision,
    RuleModel,
    Watch,
    extend,
    stopping_costs,
    too_long,
)
from dagdetect._rules.regions import Regions
from dagdetect._rules.sequential.form import Sequential
from dagdetect._rules.sequential.totals import Totals, totals_of
from dagdetect._rules.stopping import stand_in
from dagdetect._rules.table import UNDECIDED
from dagdetect._rules.threshold import Threshold

__all__ = [
    "ENDLESS",
    "MOST_STEPS",
    "UNDECIDED",
    "Action",
    "Cuts",
    "EarlyLookup",
    "EarlySequential",
    "Form",
    "Guess",
    "Intervals",
    "Lookup",
    "Memoryless",
    "NodeRule",
    "Outcome",
    "Precision",
    "Regions",
    "Row",
    "RuleModel",
    "Sequential",
    "Threshold",
    "Totals",
    "Watch",
    "Weights",
    "extend",
    "is_absent",
    "stand_in",
    "stopping_costs",
    "too_long",
    "totals_of",
]
