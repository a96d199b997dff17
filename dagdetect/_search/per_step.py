"""Starts for a fusion centre that has memory and a limit at every step."""

import numpy as np

from dagdetect._inference import Pass, State
from dagdetect._network import Network
from dagdetect._objectives import Objective
from dagdetect._rules import MOST_STEPS, greedy_test, stand_in
from dagdetect._rules.greedy import Greedy
from dagdetect._search.problem import Problem
from dagdetect._search.settle import Starts
from dagdetect._sensors import Law
from dagdetect._util.types import Array


def steps_alone(network: Network, objective: Objective) -> int:
    """Return the length of the centre's best test without help from its parents."""
    law = network._sensors[network.fusion]._law
    tests = (_greedy(x, objective, np.ones((2, 1)), MOST_STEPS) for x in {law, stand_in(law)})
    return max(len(test.thresholds) for test in tests)


def with_best_centre(problem: Problem, starts: Starts) -> Starts:
    """Replace each start's test at the centre, and its multipliers, to suit what it hears."""
    network = problem.model.layout.network
    k, span = problem.model.place[network.fusion]
    block = problem.model.blocks[k]
    if not (problem.objective._per_step and block.kind.role.test == "memory"):
        return starts
    state, log_mu = State(*map(np.copy, starts.state)), starts.log_mu.copy()
    law = network._sensors[network.fusion]._law
    law = stand_in(law) if block.kind.smooth else law
    theta, messages = block.rules(state)
    messages[..., span] = np.arange(2)[:, None]
    for start, arrival in enumerate(Pass(problem.model, state).arrival.swapaxes(0, 1)):
        arrival = np.maximum(arrival, 0)
        thresholds, prices = _greedy(law, problem.objective, arrival, theta.shape[1])
        shift = np.clip(np.diff(np.log(arrival + 1e-300), axis=0)[0], -100, 100)
        steps = np.minimum(np.arange(theta.shape[1]), len(thresholds) - 1)
        theta[start, ..., span] = thresholds[steps, :, None] - shift
        if prices is not None and len(prices) > 1:
            # The last step is free, but needs walls in case it stops being the last.
            prices[-1] = prices[-2] / 4
            steps = np.minimum(np.arange(problem.steps), len(prices) - 1)
            log_mu[start] = np.log(np.maximum(prices[steps, ::-1].T.ravel(), 1e-9) * problem.levels)
    return Starts(state, log_mu, starts.score)


def _greedy(law: Law, objective: Objective, arrival: Array, most_steps: int) -> Greedy:
    alpha, beta = (limit.level for limit in objective._limits)
    return greedy_test(law, arrival, alpha, beta, objective._weights(2), most_steps)
