"""Saying that the limits were not met, and whether that is proved."""

from dagdetect._errors import DagDetectError, InfeasibleError
from dagdetect._network import World
from dagdetect._objectives.base import least_miss
from dagdetect._sensors import Categorical, Sensor, combine

#: A miss must pass its limit by this share, and by its law's error, to prove anything.
_MARGIN = 1e-6
#: The sum of more readings than this is too costly to compute for a proof.
_MOST_READINGS = 10**5


def infeasible(
    message: str, world: World, limits: tuple[float, float] | None, horizons: bool = True
) -> InfeasibleError:
    """Return the error for overall `limits` on the false alarm and the miss, with any proof.

    `horizons` says whether the nodes' horizons hold.
    """
    proof = None if limits is None else _proof(world, *limits, horizons)
    if proof is None:
        return InfeasibleError(
            f"{message} It is not proved that no design exists: the search is local, and failed."
        )
    error = InfeasibleError(f"{message} It is proved that no design exists: {proof}.")
    error.proved = True
    return error


def _proof(world: World, alpha: float, beta: float, horizons: bool) -> str | None:
    """Look for a test that knows more than the centre can, may randomise, and still fails."""
    topology, centre = world.topology, world.topology.fusion
    heard = {
        node: sensor
        for node, sensor in world.sensors.items()
        if node in topology.heard and not sensor._law.constant
    }
    if not heard:
        # A guess has errors that add up to 1, and a noisy link lets the centre guess at random.
        if alpha + beta >= 1 - _MARGIN:
            return None
        return "the centre hears no sensor that tells the hypotheses apart"
    # No horizon is written as 0 steps.
    steps = {node: topology.settings[node].horizon or 0 for node in heard}
    if horizons and all(steps.values()) and sum(steps.values()) <= _MOST_READINGS:
        readings = [sensor for node, sensor in heard.items() for _ in range(steps[node])]
        if _fails(readings, alpha, beta):
            return "one node that saw every reading within the horizons would fail too"
    parents = topology.parents[centre]
    if centre not in heard and all(topology.settings[p].levels in (None, 2) for p in parents):
        links = [world.links[parent, centre] for parent in parents]
        channels = [link.matrix(2, link.arrivals(2)).tolist() for link in links]
        if _fails([Categorical(channel) for channel in channels], alpha, beta):
            return "the links into the centre are too noisy, even for parents that never err"
    return None


def _fails(sensors: list[Sensor], alpha: float, beta: float) -> bool:
    """Whether the best randomised test on one reading of each sensor cannot meet the limits."""
    try:
        law = combine(sensors)._law
    except DagDetectError:
        return False
    least = least_miss(law, min(alpha + law.error, 1.0)) - law.error
    return bool(least > beta * (1 + _MARGIN))
