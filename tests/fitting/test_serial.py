import numpy as np
import pytest
from scipy.signal import lfilter

from dagdetect._fitting import serial_spacing


def autoregressive(rho, rows, seed=0):
    return lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=rows))


@pytest.mark.parametrize("rows", [1, 5, 60, 2000])
@pytest.mark.parametrize("order", ["sorted", "alternating", "blocks"])
def test_independent_rows_have_spacing_1(rows, order):
    rng, row = np.random.default_rng(rows), np.arange(rows)
    labels = {"sorted": 2 * row // rows, "alternating": row % 2, "blocks": row // 7 % 3}[order]
    columns = [
        *rng.standard_cauchy((20, rows)) * (1 + labels) + 9 * labels,
        *(rng.random((40, rows)) < (3 + 20 * labels) / rows),
        *np.where(row // 10 % 2, np.nan, rng.normal(labels, size=(5, rows))),
        np.zeros(rows),
        np.full(rows, np.nan),
    ]
    assert serial_spacing(dict(enumerate(columns)), labels) == 1


@pytest.mark.parametrize("rho", [0.5, 0.9, -0.7])
def test_the_spacing_is_where_an_autoregression_has_decayed(rho):
    labels = np.arange(200_000) // 500 % 2
    x = np.exp(3 * autoregressive(rho, len(labels)) + labels)
    expected = np.log(0.05) / np.log(abs(rho))
    assert serial_spacing({"x": x}, labels) == pytest.approx(expected, rel=0.25)


def test_held_values_are_found_under_one_rare_label_and_through_gaps():
    rng = np.random.default_rng(0)
    x = np.r_[rng.normal(size=95_000), rng.normal(size=500).repeat(10)]
    x[rng.random(len(x)) < 0.2] = np.nan
    assert 9 <= serial_spacing({"x": x}, np.arange(len(x)) >= 95_000) <= 12


def test_two_sources_that_take_turns_are_found():
    x = np.c_[autoregressive(0.8, 5000, 1), autoregressive(0.8, 5000, 2)].ravel()
    assert serial_spacing({"x": x}, np.zeros(len(x), int)) > 10
