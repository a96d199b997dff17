import pickle
from math import inf

import pytest

from dagdetect import Region


@pytest.mark.parametrize(
    ("region", "text"),
    [
        (Region(), "never"),
        (Region([(-inf, 0), (0, inf)]), "always"),
        (Region([(-inf, 0.52)]), "x <= 0.52"),
        (Region([(2.1, inf), (-inf, -1.3)]), "x <= -1.3 or x > 2.1"),
        (Region([(1, 1.00000001)]), "1 < x <= 1.00000001"),
        (Region([(1000000.5, inf)], variable="L"), "L > 1000000.5"),
        (Region([(0, 0), (2, 2)], discrete=True), "x in {0, 2}"),
        (Region([(0, 4), (5, 9), (20, inf)], discrete=True), "0 <= x <= 9 or x >= 20"),
    ],
)
def test_region_prints_in_the_units_of_the_reading(region, text):
    assert str(region) == str(pickle.loads(pickle.dumps(region))) == text


def test_interval_holds_its_upper_end_and_a_run_holds_both():
    assert Region([(0, 2)]).contains([0, 1.5, 2]).tolist() == [False, True, True]
    assert Region([(0, 2)], discrete=True).contains([0, 1.5, 2]).tolist() == [True, False, True]
    assert 1 in Region([(0, 2)])


def test_region_is_an_immutable_tuple_of_pairs():
    region = Region([(0, 1), (3, 4)])
    assert region == ((0, 1), (3, 4))
    with pytest.raises(AttributeError):
        region.low = 1
