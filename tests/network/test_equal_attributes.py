"""Equal attributes are read once, which must not hide a difference between two nodes."""

import pytest
from graphs import tandem

import dagdetect as dd


def test_nodes_that_differ_only_in_their_drawing_share_a_sensor():
    network = dd.Network(tandem({"sigma": "2", "pos": [0, 0]}, {"sigma": "2", "pos": [0, 1]}))
    assert network.sensor("X") is network.sensor("Y")
    assert network.sensor("Y") == dd.Gaussian(2)


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ({"sigma": 1}, {"sigma": True}),
        ({"sigma": (2, 1)}, {"sigma": (2, True)}),
        ({"sigma": 1, "levls": None}, {"sigma": 1, "levls": 3}),
    ],
)
def test_a_good_node_does_not_excuse_a_similar_bad_one(good, bad):
    with pytest.raises(dd.InputError, match="Node 'Y'"):
        dd.Network(tandem(good, bad))
