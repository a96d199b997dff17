"""Count how often the properties in invariants.py fail, on seeded random networks.

python benchmarks/properties.py [networks of each kind]
"""

import sys
from itertools import product

from invariants import KINDS, PROPERTIES, Case, holds
from printing import header, row


def main(networks=5):
    results = {name: [] for name in PROPERTIES}
    for seed, kind in product(range(networks), KINDS):
        case = Case(kind, seed)
        for name, check in PROPERTIES.items():
            if (pair := check(case)) is None:
                continue
            results[name].append(pair)
            if not holds(*pair):
                where = f"{kind} network {seed}, {case.objective}"
                print(f"{name}: {pair[0]:.7g} > {pair[1]:.7g} on {where}", file=sys.stderr)
        print(f"Finished {kind} network {seed}.", file=sys.stderr)
    header("Property", "Networks", "Failures", "Worst excess")
    for name, pairs in results.items():
        failures = [pair for pair in pairs if not holds(*pair)]
        excess = max((value / bound - 1 for value, bound in failures if bound), default=None)
        row(name, len(pairs), len(failures), "" if excess is None else f"{100 * excess:.2g} %")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
