"""`verify`: every check in its order, and the report."""

import textwrap
from concurrent.futures import Executor
from dataclasses import dataclass

from dagdetect._analysis.verify.centralized_bound import check_centralized_bound
from dagdetect._analysis.verify.centre_alone import check_centre_alone
from dagdetect._analysis.verify.check import Check
from dagdetect._analysis.verify.enumeration import check_enumeration
from dagdetect._analysis.verify.figures import check_figures, recomputed
from dagdetect._analysis.verify.improvement import check_improvement
from dagdetect._analysis.verify.limits import check_limits
from dagdetect._analysis.verify.simulation import check_simulation, default_trials
from dagdetect._analysis.verify.wald_bound import check_wald_bound
from dagdetect._design import Design, check_design
from dagdetect._errors import InputError
from dagdetect._network.fit_record import recorded_warnings
from dagdetect._util.progress import progress_bar
from dagdetect._util.public import public
from dagdetect._util.text import WIDTH, plural, preformatted
from dagdetect._util.types import DaskClient
from dagdetect._util.values import whole


@public
@dataclass(frozen=True, repr=False)
class Verification:
    """What `verify` found. Print it for a report. It is true if it is `ok`.

    Attributes
    ----------
    checks : tuple
        A named tuple for each check: its ``name``, its ``status`` (``"passed"``, ``"failed"`` or
        ``"not applicable"``), and its ``figures`` in words.
    warnings : tuple of str
        What was doubtful about the table that the network was fitted to. The checks take the
        sensors as given, so these fail none of them.

    Examples
    --------
    >>> import networkx as nx
    >>> import dagdetect as dd
    >>> G = nx.DiGraph()
    >>> G.add_node("X", sigma=1)
    >>> result = dd.verify(dd.evaluate(G, dd.NeymanPearson(alpha=0.01), {"X": [0.0]}))
    >>> result.ok, [check.name for check in result.checks if check.status == "failed"]
    (False, ['limits'])
    """

    checks: tuple[Check, ...]
    warnings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether no check failed."""
        return all(check.status != "failed" for check in self.checks)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        lines = [f"Verification {self._summary()}", ""]
        indent = " " * 4
        for name, status, figures in self.checks:
            lines.append(f"{name}: {status.upper() if status == 'failed' else status}")
            lines += textwrap.wrap(figures, WIDTH, initial_indent=indent, subsequent_indent=indent)
        for warning in self.warnings:
            lines += ["", *textwrap.wrap(f"Warning: {warning}", WIDTH)]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Verification {self._summary()}>"

    def _repr_html_(self) -> str:
        return preformatted(self)

    def _summary(self) -> str:
        statuses = [check.status for check in self.checks]
        kinds = ("failed", "passed", "not applicable")
        counts = (f"{statuses.count(kind)} {kind}" for kind in kinds if kind in statuses)
        doubts = (
            f"; {plural(len(self.warnings), 'warning')} about the data" if self.warnings else ""
        )
        return f"{'ok' if self.ok else 'FAILED'}: {', '.join(counts)}{doubts}"


@public
def verify(
    design: Design,
    *,
    trials: int | None = None,
    seed: int = 0,
    executor: Executor | DaskClient | None = None,
    progress: bool = False,
) -> Verification:
    """Check what a design claims, by methods that are independent of the search that made it.

    The design's figures are computed again from its rules, added up over every combination of
    messages if the network is small, and compared with a simulation. A correct design fails that
    comparison with a probability below about 1e-6. The errors must be within their limits, and no
    change to the rules of one node may lower the value. Last, the figures must respect three bounds
    where these apply: the optimum of one node that sees every reading, the optimum of the fusion
    centre on its own, and Wald's bound on the samples that the errors need.

    Parameters
    ----------
    design : Design
        From `optimize`, `evaluate`, `load` or `Design.under`. Rules from `evaluate` and
        `Design.under` need not be optimal, but they too fail if they break a limit.
    trials : int, optional
        Simulated trials under each hypothesis. The default takes about a second, or longer for
        tests of over 30,000 samples.
    seed : int
        The seed of the simulation.
    executor : concurrent.futures.Executor, optional
        Runs the simulation in parallel, with the same result. A Dask client will also do.
    progress : bool
        Whether to show progress on standard error.

    Examples
    --------
    >>> import networkx as nx
    >>> import dagdetect as dd
    >>> G = nx.DiGraph([("X", "Y")])
    >>> nx.set_node_attributes(G, 1, "sigma")
    >>> dd.verify(dd.optimize(G, dd.NeymanPearson(alpha=0.01)))
    <Verification ok: 8 passed>
    """
    if not check_design(design)._world.modelled:
        raise InputError(
            "verify needs a model of the readings to compute the figures again, and a trained "
            "design has none: its figures were measured on held-out rows. To check them, measure "
            "the design on other labelled rows, with score or dagdetect run --label."
        )
    seed, trials = whole("seed", seed, 0), None if trials is None else whole("trials", trials, 1)
    with progress_bar(progress) as report:
        report("Computing the figures afresh")
        fresh = recomputed(design)
        checks = [check_figures(design, fresh), check_enumeration(design, fresh)]
        trials = trials or default_trials(fresh)
        checks.append(check_simulation(design, fresh, trials, seed, executor, report))
        report("Trying to improve each node")
        checks += [check_limits(fresh), check_improvement(fresh)]
        report("Computing the bounds")
        bounds = (check_centralized_bound, check_centre_alone, check_wald_bound)
        checks += [check(design, fresh) for check in bounds]
    return Verification(tuple(checks), recorded_warnings(design.network._graph_data))
