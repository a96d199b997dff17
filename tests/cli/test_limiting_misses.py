"""The advice for ``neyman-pearson --beta`` can be followed."""

import numpy as np
import pytest
from scipy.stats import norm

import dagdetect as dd

LIMITED = "--objective neyman-pearson --alpha 0.05"


def test_exchanged_means_limit_the_misses(cli, refused, folder):
    assert "To limit misses" in refused("design one.dot --objective neyman-pearson --beta 0.05")
    (folder / "exchanged.dot").write_text('digraph { X [sigma=1, means="1 0"] }')
    cli(f"design exchanged.dot {LIMITED} -o design.json")
    ((_, quiet_up_to),) = dd.load(folder / "design.json").rule("X").regions[1]
    assert norm(1).cdf(quiet_up_to) == pytest.approx(0.05)


def test_the_normal_label_as_positive_limits_the_misses(cli, folder):
    rng = np.random.default_rng(0)
    rows = (f"{rng.normal(2 * (k % 2))},{('ok', 'fault')[k % 2]}" for k in range(2000))
    (folder / "rows.csv").write_text("\n".join(["x,state", *rows]))
    cli(f"train rows.csv --label state --positive ok {LIMITED} -o design.json")
    faults = {"x": rng.normal(2, size=5000)}
    assert 0 < (dd.load(folder / "design.json").decide(faults).decision != 0).mean() < 0.06
