"""Lower bounds on every design of a network. proof.py has the whole recipe."""

from dagdetect._proofs.goal import has_risk_curve
from dagdetect._proofs.programme import Hearing
from dagdetect._proofs.proof import (
    Proof,
    centralized_proof,
    first_proof,
    is_tree_of_bits,
    prove,
    relative_gap,
)

__all__ = [
    "Hearing",
    "Proof",
    "centralized_proof",
    "first_proof",
    "has_risk_curve",
    "is_tree_of_bits",
    "prove",
    "relative_gap",
]
