"""Leaving out the sensor of an early node, where it adds little to very many parents."""

from collections.abc import Mapping

from dagdetect._network import World
from dagdetect._rules import EarlyLookup, Form
from dagdetect._search.starts.deflection import sensor_deflection
from dagdetect._util.types import Node

#: Among at least so many parents, a sensor with less than this share of their information is faint.
_MANY_PARENTS, _FAINT = 25, 0.04


def without_faint_sensors(world: World, forms: Mapping[Node, Form]) -> Mapping[Node, Form]:
    """Let an early node with very many parents ignore a sensor that adds little to them.

    Thresholds for its thousands of counts would take minutes, and are searched less well.
    """
    found = dict(forms)
    for node, form in forms.items():
        if form.early and form.sequential and len(world.topology.parents[node]) >= _MANY_PARENTS:
            heard = (forms[parent].statistic for parent in world.topology.parents[node])
            information = sum(sensor_deflection(sensor) ** 2 for sensor in heard)
            if sensor_deflection(form.statistic) ** 2 < _FAINT * information:
                found[node] = EarlyLookup(form.levels)
    return found
