"""A proof of how good a design is. The method itself is in _proofs/proof.py."""

from dataclasses import dataclass

from dagdetect._design import Design
from dagdetect._design.design import check_modelled
from dagdetect._errors import InfeasibleError
from dagdetect._inference import Layout, measure
from dagdetect._inference.solution import Solution, overshoot
from dagdetect._proofs import Proof, centralized_proof, has_risk_curve, prove, relative_gap
from dagdetect._search import search
from dagdetect._search.budget import NO_GAIN
from dagdetect._util.public import public
from dagdetect._util.text import paragraph, percent_at_most, preformatted, table
from dagdetect._util.threads import one_thread
from dagdetect._util.values import probability

#: The work of one certificate, which takes a core about a quarter of a minute.
_MOST_WORK = 3e8
#: Rounding can put a value just below the costs that no decision avoids. This share covers it.
_ROUNDING = 1e-12

_METHODS = {
    "tree": "The bound is from the tree programme, and is tight if rules may be drawn at random.",
    "broadcast": (
        "The bound is from the broadcast programme, in which some nodes are told more than they "
        "really hear. The best design can be well above it."
    ),
    "centralized": (
        "The bound is the optimum of one node that sees every reading. The best design can be far "
        "above it."
    ),
    "trivial": "No bound is known for this problem but the cost that no decision can avoid.",
}


@public
@dataclass(frozen=True, repr=False)
class Certificate:
    """A lower bound on all the designs of a network, and the best design known. See `certify`.

    Attributes
    ----------
    lower : float
        No design of the network within the objective's limits has a lower value.
    method : str
        Where the bound is from: "tree", "broadcast", "centralized" or "trivial".
    design : Design
        The design that was given, or a better one that the proof has led to.
    """

    lower: float
    method: str
    design: Design

    @property
    def gap(self) -> float:
        """The share of the design's value by which another could at most be better."""
        return relative_gap(self.lower, self.design.value)

    def __str__(self) -> str:
        quantity = self.design.objective._quantity
        rows = [
            (quantity[0].upper() + quantity[1:], f"{self.design.value:.7g}"),
            ("No design is below", f"{self.lower:.7g}"),
            ("Gap", percent_at_most(self.gap)),
        ]
        return f"{table(rows)}\n\n{paragraph(_METHODS[self.method])}"

    def __repr__(self) -> str:
        return (
            f"<Certificate by the {self.method} bound: lower {self.lower:.6g}, gap {self.gap:.2g}>"
        )

    def _repr_html_(self) -> str:
        return preformatted(self)


@public
@one_thread()
def certify(design: Design, *, gap: float = 1e-3) -> Certificate:
    """Prove how far a design can be from the best one for its network and objective.

    The bound is tight on trees in which no node has more than a few parents, for `BayesRisk` with
    two hypotheses, `Minimax` and `NeymanPearson`. Elsewhere it is valid but looser. With
    ``scenarios`` none is known, and the certificate says so.

    Parameters
    ----------
    design : Design
        Any design with modelled sensors. If a better one is found, the certificate has that.
    gap : float
        The gap to aim for. The work is bounded, so look at the certificate's own `gap`.

    Raises
    ------
    InfeasibleError
        If the design breaks its objective's limits, and none is found that keeps them.

    Examples
    --------
    >>> G = nx.DiGraph([("X", "Y")])
    >>> nx.set_node_attributes(G, 1, "sigma")
    >>> certificate = dd.certify(dd.optimize(G, dd.BayesRisk()), gap=1e-5)
    >>> certificate.method, round(certificate.lower, 5), certificate.gap < 1e-5
    ('tree', 0.25758, True)
    """
    design, gap = check_modelled(design, "certify"), probability("gap", gap)
    best, world, objective = _Best(design), design._world, design.objective
    criterion = objective._criterion(world.hypotheses)
    proofs: list[Proof] = []
    if has_risk_curve(criterion, world.hypotheses) and not world.dependent:

        def best_value(proof: Proof) -> float:
            if proof.weights and relative_gap(proof.lower, best.design.value) > gap:
                best.search_from(proof)
            return best.design.value

        layout = Layout.of(world, objective._forms(world))
        proofs += filter(None, [prove(layout, criterion, gap, _MOST_WORK, best_value)])
        missed = not proofs or relative_gap(proofs[0].lower, best.design.value) > gap
        if missed and (combined := design._findings.baselines.combined) is not None:
            proofs.append(centralized_proof(combined._law, criterion))
    elif (bound := design.lower_bound) is not None:
        centralized = design._findings.baselines.centralized
        proofs.append(Proof(bound - (centralized.error_bound if centralized else 0), "centralized"))
    least_costs = [cost.decisions.min(axis=1) for cost in criterion.costs]
    unavoidable = max(float(least.sum()) for least in least_costs)
    rounding = _ROUNDING * max(float(abs(least).sum()) for least in least_costs)
    proof = max([*proofs, Proof(unavoidable, "trivial")], key=lambda proof: proof.lower)
    return Certificate(proof.lower - rounding, proof.method, best.design)


class _Best:
    """The best design known within the limits. Its figures are computed, not read from a file."""

    def __init__(self, design: Design) -> None:
        if design._performance.edited:
            criterion = design.objective._criterion(design.network.hypotheses)
            solution = Solution(design._rule_set, measure(design._rule_set, criterion), None)
            design = Design(design.network, design.objective, solution)
        self.design = design
        searchable = not (design._world.dependent and design.objective._evaluator.has_total)
        if overshoot(design.objective._limits, design._performance) > 1:
            self.design = self._searched(None, None)
        elif design._solution.record is None and searchable:
            self.search_from(None)

    def search_from(self, proof: Proof | None) -> None:
        """Descend from a proof's designs or, without one, make the default search."""
        try:
            found = self._searched(None if proof is None else 1, proof)
        except InfeasibleError:
            return
        if relative_gap(found.value, self.design.value) > NO_GAIN:
            self.design = found

    def _searched(self, starts: int | None, proof: Proof | None) -> Design:
        network, objective = self.design.network, self.design.objective
        return Design(network, objective, search(network._world, objective, starts, proof=proof))
