"""Logistic regression on tables: the scores are a sum of one entry from each table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dagdetect._training.loss import Loss
from dagdetect._util.types import Array

#: The constant term has this prior standard deviation, which is as good as none.
_CONSTANT_SIZE = 30.0
#: The curvature of the loss in a typical row. It only scales the first steps.
_TYPICAL_DOUBT = 0.1
#: A fit ends when its last step has gained less than this share of the loss.
_TOLERANCE = 1e-6


class Term(NamedTuple):
    #: Each row's entry of the table.
    codes: Array
    #: The table is a sum of these functions ``(entries, K)``, with standard normal coefficients.
    basis: Array


class Fit(NamedTuple):
    #: ``(entries, D)`` for each term. The first includes the constant.
    tables: list[Array]
    #: Where a similar fit may start.
    coefficients: Array


def fit_additive(
    terms: Sequence[Term], loss: Loss, width: int, steps: int, start: Array | None = None
) -> Fit:
    """Lower the logistic loss of scores of this `width`, with a ridge, by so many L-BFGS `steps`.

    Time and memory are linear in the rows and in the terms.
    """
    from scipy import sparse
    from scipy.optimize import minimize

    ends = np.cumsum([0, *(len(term.basis) for term in terms)])
    columns = np.stack([term.codes for term in terms], axis=1) + ends[:-1].astype(np.int32)
    starts = np.arange(0, columns.size + 1, len(terms))
    picks = sparse.csr_array(
        (np.ones(columns.size), columns.ravel(), starts), (len(columns), ends[-1])
    )
    picked = picks.T
    masses = np.split(picked @ loss.weights, ends[1:-1])
    # Centred and scaled functions are nearly uncorrelated, which is what L-BFGS needs.
    bases = [
        term.basis - np.average(term.basis, 0, mass)
        for term, mass in zip(terms, masses, strict=True)
    ]
    bases[0] = np.c_[bases[0], np.full(len(bases[0]), _CONSTANT_SIZE)]
    scales = [
        1 / np.sqrt(1 + _TYPICAL_DOUBT * mass @ basis**2)
        for basis, mass in zip(bases, masses, strict=True)
    ]
    scale, basis = np.hstack(scales)[:, None], sparse.block_diag(bases, "csr")
    transposed = basis.T

    def value_and_gradient(scaled: Array) -> tuple[float, Array]:
        coefficients = scaled.reshape(-1, width) * scale
        scores = picks @ (basis @ coefficients)
        gradient = transposed @ (picked @ loss.logistic_gradient(scores)) + coefficients
        return loss.by_row(scores).sum() + np.sum(coefficients**2) / 2, (gradient * scale).ravel()

    first = np.zeros((len(scale), width)) if start is None else start / scale
    options = {"maxiter": steps, "ftol": _TOLERANCE}
    found = minimize(
        value_and_gradient, first.ravel(), jac=True, method="L-BFGS-B", options=options
    )
    coefficients = found.x.reshape(-1, width) * scale
    return Fit(np.split(basis @ coefficients, ends[1:-1]), coefficients)
