"""Test two conjectures about the tandem on random sensors. Needs `pip install hypothesis`.

Hypothesis tries each on many cases, and shrinks any counterexample to a simple one.
"""

import networkx as nx
from hypothesis import find, given, settings

import dagdetect as dd
from dagdetect.strategies import sensors

QUICK = settings(max_examples=30, deadline=None, derandomize=True, database=None)


def least_error(*chain, starts=1):
    """The least probability of error when each sensor sends one bit to the next."""
    G = nx.path_graph(len(chain), nx.DiGraph)
    nx.set_node_attributes(G, dict(enumerate(chain)), "sensor")
    return dd.optimize(G, dd.BayesRisk(), starts=starts).value


def tandem_reaches(error, first, last):
    """Whether the tandem can do this well. One start may miss the optimum, so a "no" gets more."""
    return any(least_error(first, last, starts=starts) <= error for starts in (1, 24))


@QUICK
@given(sensors(), sensors())
def a_second_sensor_never_hurts(first, last):
    assert tandem_reaches(least_error(last) + 1e-9, first, last)


def a_copy_is_useless(sensor):
    return not tandem_reaches(least_error(sensor) - 1e-9, sensor, sensor)


a_second_sensor_never_hurts()
print("'A second sensor never hurts': no counterexample found.")

# `find` returns the simplest case that it can, where a failed `given` would raise it.
sensor = find(sensors(families=["gaussian", "bernoulli"]), a_copy_is_useless, settings=QUICK)
print(f"'A second, equal sensor always helps': false for {sensor}.")
print(f"Alone it errs with probability {least_error(sensor):.4f},", end=" ")
print(f"and in tandem with {least_error(sensor, sensor, starts=24):.4f}.")
