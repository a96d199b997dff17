"""Print the time that a row takes in a batch and live, in microseconds and as their ratio."""

from time import process_time

import networks as nets
import numpy as np
from printing import header, row

import dagdetect as dd

BATCH_ROWS, LIVE_ROWS = 300_000, 3000


def least_seconds(call):
    def once():
        start = process_time()
        call()
        return process_time() - start

    return min(once() for _ in range(3))


def live(design, rows):
    detector = design.start()
    for readings in rows:
        for node, reading in enumerate(readings):
            detector.observe(node, reading)
        if detector.decision is not None:
            detector = design.start()


def measure(name, design, sensors):
    readings = np.random.default_rng(0).normal(0.2, 2, (BATCH_ROWS, sensors))
    table = {str(node): x for node, x in enumerate(readings.T)} | {"y": np.zeros(BATCH_ROWS, int)}
    in_table = least_seconds(lambda: design.score(table, "y")) / BATCH_ROWS
    rows = readings[:LIVE_ROWS].tolist()
    one_by_one = least_seconds(lambda: live(design, rows)) / LIVE_ROWS
    row(name, f"{1e6 * in_table:.1f}", f"{1e6 * one_by_one:.0f}", f"{one_by_one / in_table:.0f}")


if __name__ == "__main__":
    header("Design", "In a table", "Live", "Ratio")
    ten, three = nets.star(nets.unequal(10, 1, 2)), nets.star([3] * 3)
    measure("10 sensors that read once", dd.optimize(ten, dd.BayesRisk(), starts=1), 10)
    measure("3 sequential tests", dd.optimize(three, dd.ExpectedDelay(0.01, 0.01), starts=1), 3)
