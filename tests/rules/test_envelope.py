import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dagdetect._rules.envelope import lower_envelope


@given(st.integers(2, 5).flatmap(lambda n: arrays(int, (2, 1, n, 6), elements=st.integers(0, 6))))
def test_the_envelope_sends_the_cheapest_message_at_every_ratio(prices):
    thresholds, messages = lower_envelope(prices.astype(float))
    assert (np.diff(thresholds, axis=1) >= 0).all()
    for log_ratio in np.linspace(-4, 4, 41) + 0.013:
        costs = prices[0, 0] + prices[1, 0] * np.exp(log_ratio)
        rows = np.arange(6)
        sent = messages[0, (log_ratio > thresholds[0]).sum(axis=0), rows]
        np.testing.assert_allclose(costs[sent, rows], costs.min(axis=0))
