"""Print the gap that `certify` reaches, and its time divided by that of `optimize`.

python benchmarks/proofs.py
"""

import time

import networks as nets
from printing import header, row

import dagdetect as dd


def unequal(graph):
    return nets.with_sigmas(graph, nets.unequal(len(graph), 0.7, 3))


NETWORKS = {
    "chain of 100": nets.with_sigmas(nets.chain(100), 1),
    "binary tree of 15": unequal(nets.tree(15)),
    "binary tree of 127": unequal(nets.tree(127)),
    "star of 5": nets.star(nets.unequal(5, 0.7, 3)),
    "star of 20": nets.star(nets.unequal(20, 0.7, 3)),
    "diamond": nets.numbered([1] * 4, [(0, 1), (0, 2), (1, 3), (2, 3)]),
}


def main():
    header("Network", "Method", "Gap", "Gap to the centralized optimum", "Time, in searches")
    for name, graph in NETWORKS.items():
        start = time.process_time()
        design = dd.optimize(graph, dd.BayesRisk())
        middle = time.process_time()
        certificate = dd.certify(design)
        ratio = (time.process_time() - middle) / (middle - start)
        gaps = (
            f"{100 * certificate.gap:.2g} %",
            f"{100 * (1 - design.lower_bound / design.value):.0f} %",
        )
        row(name, certificate.method, *gaps, f"{ratio:.1f}")


if __name__ == "__main__":
    main()
