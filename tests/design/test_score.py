import pickle

import numpy as np
import pytest
from scipy.stats import binomtest

import dagdetect as dd


def test_the_figures_follow_from_the_counts():
    score = dd.Score(dd.BayesRisk(prior=0.2), [[90, 10], [5, 15]], ["A note."])
    score = pickle.loads(pickle.dumps(score))
    assert (score.false_alarm, score.miss) == (0.1, 0.25)
    assert score.value == pytest.approx(0.8 * 0.1 + 0.2 * 0.25)
    assert score.miss.interval() == pytest.approx(tuple(binomtest(5, 20).proportion_ci()))
    assert str(score).startswith("Measured on 120 decisions: 100 under H0, 20 under H1")
    assert str(score).endswith("A note.")


@pytest.mark.parametrize("objective", [dd.BayesRisk(), dd.Minimax(), dd.NeymanPearson(0.1)])
def test_a_hypothesis_without_rows_gives_nan(objective):
    score = dd.Score(objective, [[9, 1], [0, 0]])
    assert score.false_alarm == 0.1
    assert np.isnan([score.miss, score.value, score.value.standard_error]).all()
    assert np.isnan(score.value.interval()).all()
    assert "no rows" in str(score)
