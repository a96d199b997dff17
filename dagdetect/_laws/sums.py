"""The law of a sum of independent log ratios: exact wherever that is possible."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

import numpy as np
from scipy.special import gammaln, xlogy

from dagdetect._laws.convolved import ConvolvedLaw, Term
from dagdetect._laws.discrete import LIGHTEST_KEPT, DiscreteLaw, constant_law
from dagdetect._laws.law import Law
from dagdetect._laws.shifted import ShiftedLaw
from dagdetect._util.types import Array

#: An exact sum may look at this many pairs of atoms in one step.
MOST_PAIRS = 1 << 20
#: A continuous law is copied to at most this many atoms; each copy is evaluated on every call.
MOST_COPIES = 512
#: Tallies are listed for a law of at most this many atoms, as each atom is a pass over them all.
MOST_TALLIED = 32
#: Continuous terms with this share of the variance smooth out the steps that atoms make.
SMOOTHING_SHARE = 1e-6


def sum_law(terms: Sequence[Term], convolved: Callable[[Sequence[Term]], Law]) -> Law:
    """Return the law of the sum of independent ratios, each taken so many times.

    `convolved` is called to add up the terms whose sum has no exact form.
    """
    exact, crowded = _exact_sum([term for term in terms if term[0].discrete])
    rest = _closed_forms([term for term in terms if not term[0].discrete]) + crowded
    if not rest:
        return exact
    if crowded or len(exact.values) > MOST_COPIES:
        return convolved([*rest, (exact, 1)])
    law = rest[0][0] if len(rest) == 1 and rest[0][1] == 1 else convolved(rest)
    return law if exact.values.tolist() == [0] else ShiftedLaw(law, exact)


def _closed_forms(terms: Sequence[Term]) -> list[Term]:
    groups: dict[Hashable, list[Term]] = defaultdict(list)
    for term in terms:
        groups[term[0].kin].append(term)
    result = []
    for group in groups.values():
        total = None if group[0][0].kin is None else group[0][0].total(group)
        result += group if total is None else [(total, 1)]
    return result


def _exact_sum(terms: Sequence[Term]) -> tuple[DiscreteLaw, list[Term]]:
    """Add up the terms' atoms while they stay few; return the sum and the terms left over."""
    total, left = constant_law(), []
    for law, count in terms:
        repeated = _repeated(DiscreteLaw(*law.atoms, law.error), count)
        if repeated is None:
            left.append((law, count))
        elif len(total.values) * len(repeated.values) > MOST_PAIRS:
            left.append((repeated, 1))
        else:
            total = total.plus(repeated)
    return total, left


def _repeated(law: DiscreteLaw, count: int) -> DiscreteLaw | None:
    if count == 1 or not len(law.values):
        return law
    size = len(law.values)
    if size <= MOST_TALLIED and math.comb(count + size - 1, size - 1) <= MOST_PAIRS:
        return _multinomial(law, count)
    # Evenly spaced atoms merge, so their sum can stay small although its tallies are many.
    total = law
    for bit in f"{count:b}"[1:]:
        for other in (total, law) if bit == "1" else (total,):
            if len(total.values) * len(other.values) > 4 * MOST_PAIRS:
                return None
            total = total.plus(other)
    return total if len(total.values) <= MOST_PAIRS else None


@np.errstate(invalid="ignore")
def _multinomial(law: DiscreteLaw, count: int) -> DiscreteLaw:
    """Return the sum of `count` draws, from every tally of how often each atom comes up."""
    left, values, logs = np.array([count]), np.zeros(1), np.full((2, 1), gammaln(count + 1))
    for k, value in enumerate(law.values):
        if k == len(law.values) - 1:
            parent, taken = np.arange(len(left)), left
        else:
            fewest, most = _likely_tallies(law, k, count)
            options = np.maximum(np.minimum(left, most) - fewest + 1, 0)
            parent = np.repeat(np.arange(len(left)), options)
            taken = fewest + np.arange(len(parent)) - parent.searchsorted(parent)
        left = left[parent] - taken
        values = values[parent] + np.where(taken > 0, taken * value, 0)
        logs = logs[:, parent] + xlogy(taken, law.masses[:, [k]]) - gammaln(taken + 1)
    masses = np.exp(logs)
    # The large log factorials leave a rounding error that is mostly a common factor.
    masses *= (law.masses.sum(1) ** count / np.maximum(masses.sum(1), 1e-300))[:, None]
    kept = (masses > LIGHTEST_KEPT).any(0)
    return DiscreteLaw(values[kept], masses[:, kept], law.error * count)


def _likely_tallies(law: DiscreteLaw, atom: int, count: int) -> tuple[int, int]:
    """Bound how often an atom comes up in a tally heavy enough to keep (Bernstein's inequality)."""
    share = law.masses[:, atom] / np.maximum(law.masses.sum(1), 1e-300)
    rarity, variance = -math.log(LIGHTEST_KEPT), count * share * (1 - share)
    reach = rarity / 3 + np.sqrt(rarity**2 / 9 + 2 * rarity * variance)
    return max(int((count * share - reach).min()), 0), int((count * share + reach).max()) + 1


def convolution(terms: Sequence[Term]) -> Law:
    """Return the law of the sum on a grid. Each term must obey p1 = exp(L) p0."""
    counts = np.array([[count] for _, count in terms])
    certain = np.array([[law.infinite[0][0], law.infinite[1][1]] for law, _ in terms])
    with np.errstate(divide="ignore"):
        infinite = -np.expm1((counts * np.log1p(-np.minimum(certain, 1))).sum(0))
    values, masses = np.array([-np.inf, np.inf]), np.diag(infinite)
    parts = [(_finite_atoms(law), count) for law, count in terms]
    # Terms that are all discrete come here only because their atoms are too many.
    if all(len(law.values) for law, _ in parts) and not all(law.discrete for law, _ in terms):
        atoms, left = _exact_sum(parts)
        if not left:
            listed = DiscreteLaw(np.r_[values, atoms.values], np.c_[masses, atoms.masses])
            return ConvolvedLaw(terms, listed)
    # The grid smooths over the steps that atoms make, unless a continuous term really does.
    variances = np.array([law.spread**2 * count for law, count in terms])
    atomless = [not len(law.values) for law, _ in parts]
    smooth = variances[atomless].sum() > SMOOTHING_SHARE * variances.sum()
    peaks = [_heaviest(law, count) for law, count in parts if len(law.values)]
    error = 0.0 if smooth or not peaks else 4 * float(np.prod(peaks, axis=0).max())
    return ConvolvedLaw(terms, DiscreteLaw(values, masses), error)


def _heaviest(law: DiscreteLaw, count: int) -> Array:
    """Return the probability, under each hypothesis, of the likeliest tally of `count` draws."""
    if count == 1:
        return law.masses.max(1)
    result = np.zeros(2)
    for h, masses in enumerate(law.masses):
        if masses.any():
            tally = np.floor(count * masses / masses.sum())
            for _ in range(count - int(tally.sum())):
                tally[np.argmax(masses / (tally + 1))] += 1
            logs = xlogy(tally, masses) - gammaln(tally + 1)
            result[h] = math.exp(gammaln(count + 1) + logs.sum())
    return result


def _finite_atoms(law: Law) -> DiscreteLaw:
    values, masses = law.atoms
    return DiscreteLaw(values[np.isfinite(values)], masses[:, np.isfinite(values)])
