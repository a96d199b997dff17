"""Design detection networks: jointly optimal thresholds on any directed acyclic graph.

>>> import networkx as nx
>>> import dagdetect as dd
>>> G = nx.DiGraph([("X", "Y")])
>>> nx.set_node_attributes(G, {"X": 3, "Y": 2}, "sigma")
>>> round(dd.optimize(G, dd.StoppingBound(alpha=0.2, beta=0.2)).value, 4)
1.8477
"""

import importlib as _importlib
import typing as _typing

__version__ = "0.2.0"

__all__ = [
    "BayesRisk",
    "Bernoulli",
    "Categorical",
    "Certificate",
    "DagDetectError",
    "DagDetectWarning",
    "Decisions",
    "Design",
    "Detector",
    "Distributions",
    "Energy",
    "Estimate",
    "ExpectedDelay",
    "ExpectedSamples",
    "Exponential",
    "Gaussian",
    "Histogram",
    "InfeasibleError",
    "InputError",
    "Minimax",
    "Network",
    "NeymanPearson",
    "Objective",
    "Poisson",
    "Region",
    "Rule",
    "Score",
    "Sensor",
    "Simulation",
    "StoppingBound",
    "StoppingCost",
    "SweepInterrupted",
    "TooLargeError",
    "Verification",
    "centralize",
    "certify",
    "evaluate",
    "fit",
    "fixed_sample_size",
    "load",
    "optimize",
    "read_dot",
    "read_graph",
    "simulate",
    "sweep",
    "timed_bound",
    "train",
    "verify",
    "write_dot",
]

if _typing.TYPE_CHECKING:
    from dagdetect import plot as plot
    from dagdetect import strategies as strategies
    from dagdetect._analysis import (
        Certificate,
        Simulation,
        Verification,
        certify,
        simulate,
        sweep,
        timed_bound,
        verify,
    )
    from dagdetect._design import Decisions, Design, Detector, Rule, Score
    from dagdetect._errors import (
        DagDetectError,
        DagDetectWarning,
        InfeasibleError,
        InputError,
        SweepInterrupted,
        TooLargeError,
    )
    from dagdetect._evaluate import evaluate
    from dagdetect._fitting import fit
    from dagdetect._io.dot.reader import read_dot
    from dagdetect._io.dot.writer import write_dot
    from dagdetect._io.graphs import read_graph
    from dagdetect._laws import Region
    from dagdetect._load import load
    from dagdetect._network import Network, centralize
    from dagdetect._objectives import Objective
    from dagdetect._objectives.bayes_risk import BayesRisk
    from dagdetect._objectives.expected_delay import ExpectedDelay
    from dagdetect._objectives.expected_samples import ExpectedSamples
    from dagdetect._objectives.minimax import Minimax
    from dagdetect._objectives.neyman_pearson import NeymanPearson
    from dagdetect._objectives.stopping import StoppingBound, StoppingCost
    from dagdetect._optimize import optimize
    from dagdetect._search import fixed_sample_size
    from dagdetect._sensors import (
        Bernoulli,
        Categorical,
        Distributions,
        Energy,
        Exponential,
        Gaussian,
        Histogram,
        Poisson,
        Sensor,
    )
    from dagdetect._train import train
    from dagdetect._util.estimate import Estimate
else:
    # Names are imported when first used, so that the command can show its help without NumPy.
    _HOMES = (
        *("_errors", "_laws", "_sensors", "_network", "_io.dot.reader", "_io.dot.writer"),
        *("_io.graphs", "_fitting", "_objectives", "_search", "_design", "_util.estimate"),
        *("_optimize", "_evaluate", "_load", "_train", "_analysis"),
    )

    def __getattr__(name: str) -> object:
        if name in ("plot", "strategies"):
            return _importlib.import_module(f".{name}", __name__)
        for home in _HOMES if name in __all__ else ():
            if hasattr(module := _importlib.import_module(f".{home}", __name__), name):
                return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
