"""Which kind of rule a node has, and which nodes can be computed together."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dagdetect._rules.kind import Kind, Role, Watch
from dagdetect._rules.one_shot import Fusing, Regions, Thresholds
from dagdetect._rules.sequential import Sequential
from dagdetect._rules.stopping import MOST_STEPS, Memoryless
from dagdetect._sensors import Law, Sensor, blurred


@dataclass(frozen=True)
class Precision:
    """How exactly figures are computed. Only sequential tests have a choice."""

    #: Each level halves the spacing of a grid.
    fineness: int = 1
    #: A stopping time is followed until this much probability is left.
    remainder: float = 1e-13
    #: Whether a discrete sensor's test gives way to a smooth stand-in, which has a gradient.
    relaxed: bool = False
    #: A test without memory is taken to stop by this step, which bounds the cost of a wild trial.
    longest: int = MOST_STEPS + 1


def kind_key(role: Role, sensor: Sensor | None, watch: Watch) -> Hashable:
    """Return a key that nodes share when one kind can serve them all."""
    if role.test == "once" and sensor is not None and sensor.hypotheses == 2:
        family = type(sensor._law)
        stacks = family.stack.__qualname__ != Law.stack.__qualname__
        return role, family if stacks else sensor
    return role, sensor, watch if role.test != "once" else None


def make_kind(
    role: Role,
    sensors: Sequence[Sensor | None],
    rows: Sequence[int],
    hypotheses: int,
    watch: Watch,
    precision: Precision,
) -> Kind:
    """Bind a kind to nodes with one `kind_key`, given each node's sensor and number of rows."""
    sensor = sensors[0]
    if sensor is None:
        return Fusing(role, hypotheses)
    if hypotheses > 2:
        return Regions(role, sensor)
    law = sensor._law
    if role.test == "once":
        if any(other is not sensor and other != sensor for other in sensors):
            pairs = zip(sensors, rows, strict=True)
            laws = [other._law for other, count in pairs if other for _ in range(count)]
            law = type(law).stack(laws) or law
        return Thresholds(role, law)
    if precision.relaxed:
        law = stand_in(law)
    if role.test == "memoryless":
        return Memoryless(role, law, watch, precision.remainder, precision.longest)
    return Sequential(role, law, watch, precision.remainder, precision.fineness)


@lru_cache(maxsize=256)
def stand_in(law: Law) -> Law:
    """Blur a discrete law just enough to hide its atoms."""
    if not law.discrete:
        return law
    values, masses = law.atoms
    likely = values[np.isfinite(values) & (masses.max(axis=0) > 1e-3)]
    size = law.spread or float(np.abs(likely).max(initial=0)) or 1.0
    gap = float(np.diff(likely).max(initial=0)) or size
    return blurred(law, float(np.clip(0.3 * gap, 0.1 * size, 0.4 * size)))
