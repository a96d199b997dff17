"""Figures from independent solvers and from the literature. benchmarks/cases.py runs them all."""

import pytest
from cases import SOURCES, cases_in, faults

ONE_STEP = ("BayesRisk", "NeymanPearson", "Minimax")
#: Slow variants of cases that are checked here. tests/test_examples.py has these tandems too.
VARIANTS = {
    *("bound-tandem-3-1", "bound-tandem-3-3", "bound-tandem-3-5"),
    *("star5-p0.5", "star5blind-p0.5"),
}


def is_quick(case):
    if case["id"] in VARIANTS:
        return False
    most_nodes = 7 if case["objective"] in ONE_STEP else 2
    return len(case["nodes"]) <= most_nodes or "thresholds" in case


@pytest.mark.parametrize("source", SOURCES)
def test_every_quick_case_is_met(reference_dir, source):
    quick = list(filter(is_quick, cases_in(reference_dir, source)))
    assert quick
    assert [(case["id"], fault) for case in quick for fault in faults(case)] == []
