import numpy as np
import pytest

from dagdetect._training.copies import copied_rows

ROWS = 2000


def dependent_readings(columns, step):
    rng = np.random.default_rng(0)
    labels = rng.integers(2, size=ROWS)
    readings = labels + rng.normal(size=ROWS) + rng.normal(0, 0.3, (columns, ROWS))
    return np.round(readings / step) * step, labels


@pytest.mark.parametrize("columns", [1, 2, 3, 10])
@pytest.mark.parametrize("step", [2, 1, 0.3, 0.1, 0.01, 0.001])
def test_rows_that_agree_by_chance_are_not_copies(columns, step):
    assert copied_rows(*dependent_readings(columns, step)) == 0


def test_a_column_computed_from_others_makes_no_copies():
    readings, labels = dependent_readings(3, 0.2)
    assert copied_rows([*readings, readings[0] + np.pi * readings[1]], labels) == 0


def test_one_common_row_is_not_a_copy():
    readings, labels = dependent_readings(3, 1e-6)
    readings[:, ::2] = 0
    assert copied_rows(readings, labels) == 0


@pytest.mark.parametrize(("columns", "step"), [(2, 1e-6), (4, 0.01), (10, 0.1)])
def test_oversampled_rows_are_counted_although_they_have_gaps(columns, step):
    readings, labels = dependent_readings(columns, step)
    readings[0, ::100] = np.nan
    order = np.r_[np.arange(ROWS), np.random.default_rng(1).choice(300, 900)]
    assert copied_rows(readings[:, order], labels[order]) == 900
