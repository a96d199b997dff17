"""Count how often the properties in invariants.py fail, on seeded random networks.

python benchmarks/properties.py [networks of each kind]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

from invariants import KINDS, PROPERTIES, Case, holds
from printing import header, row


def tried(kind, seed):
    """Return the value and the bound of each property that applies to one network."""
    warnings.filterwarnings("ignore", "There is no sensor and no parent")
    case = Case(kind, seed)
    pairs = {name: pair for name, check in PROPERTIES.items() if (pair := check(case))}
    failures = [f"{name}: {a:.7g} > {b:.7g}" for name, (a, b) in pairs.items() if not holds(a, b)]
    outcome = "; ".join(failures) or "all hold"
    print(f"{kind} network {seed}, {case.objective}: {outcome}", file=sys.stderr)
    return pairs


def main(networks=6):
    seeds = [seed for seed in range(networks) for _ in KINDS]
    with ProcessPoolExecutor() as processes:
        results = list(processes.map(tried, KINDS * networks, seeds))
    header("Property", "Networks", "Failures", "Worst excess")
    for name in PROPERTIES:
        pairs = [result[name] for result in results if name in result]
        failures = [pair for pair in pairs if not holds(*pair)]
        excess = max((value / bound - 1 for value, bound in failures if bound), default=None)
        row(name, len(pairs), len(failures), "" if excess is None else f"{100 * excess:.2g} %")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
