"""The lines of text in a node's box: its name, its sensor and its rules."""

import re
import textwrap
from functools import singledispatch

from dagdetect._design import Design
from dagdetect._design.report import FEW_RULES
from dagdetect._design.summary import missing_in_words, rule_lines
from dagdetect._rules import UNDECIDED, EarlyLookup, Form, Row, Sequential
from dagdetect._sensors import Sensor
from dagdetect._util.text import plural, printable
from dagdetect._util.types import Node
from dagdetect.plot._selection import cases

#: A node with more rules shows only a few of them.
_MOST_RULES = 16
#: In characters.
_LONGEST_RULE, _LONGEST_SENSOR = 80, 48


def caption(design: Design, node: Node) -> list[str]:
    sensor, rule = design.network.sensor(node), design._rule_set.rules[node]
    lines = [
        printable(design._topology.name(node)),
        "no sensor" if sensor is None else _sensor_name(sensor),
    ]
    if node in design._world.missing:
        lines[-1] += f", missing {design._world.missing[node]:g}"
    if rule.form.early:
        lines[-1] += ", does not wait"
    if rule.form.statistic is not None and rule.form.statistic != sensor:
        lines.append(f"rules made for {_sensor_name(rule.form.statistic)}")
    if sensor is None and (rule.weights or len(rule) > _MOST_RULES):
        votes = rule_lines(design._rule_set, node, FEW_RULES)
        return lines + [": ".join(filter(None, line)) for line in votes]
    shown = cases(design, node, None, _MOST_RULES if len(rule) <= _MOST_RULES else FEW_RULES)
    for heard, row in shown:
        words = textwrap.shorten(_briefly(rule.form, rule[row]), _LONGEST_RULE, placeholder=" …")
        words += missing_in_words(rule.form, design._rule_set.if_missing(node, row))
        lines.append(f"{heard}:  {words}" if heard else words)
    if rule.weights and rule.form.early:
        lines.append("and rules for other counts")
    elif rest := len(rule) - len(shown):
        lines.append("and other sums" if rule.weights else f"and {plural(rest, 'more rule')}")
    return lines


def _sensor_name(sensor: Sensor) -> str:
    """Shorten its repr by the defaults and the ".0"s, or else to its family."""
    described = repr(sensor) if sensor._modelled else sensor._summary()
    text = re.sub(r", means=\(0\.0, 1\.0\)|, signal='gaussian'|\.0\b", "", described)
    return text if len(text) <= _LONGEST_SENSOR else type(sensor).__name__


@singledispatch
def _briefly(form: Form, row: Row) -> str:
    """Say what the report says, leaving out the region that the others imply."""
    names = ["go on" if message == UNDECIDED else message for message in form.outcomes(row)]
    used = [(name, region) for name, region in zip(names, form.regions(row), strict=True) if region]
    otherwise, _ = used.pop(1 if len(used) == 3 else 0)
    if not used:
        return f"send {otherwise}"
    parts = ", ".join(f"{name} if {region}" for name, region in used)
    return f"{parts}, else {otherwise}".replace("<=", "≤").replace(">=", "≥")


@_briefly.register
def _briefly_listening(form: EarlyLookup, row: Row) -> str:
    return form.describe(row)


@_briefly.register
def _briefly_on_sum(form: Sequential, row: Row) -> str:
    (low, high), (down, up) = row.theta[0], row.messages
    if low == high:
        statistic = "ΣL" if form.early else "L"
        return f"send {down}" if down == up else f"{up} if {statistic} > {low:.6g}, else {down}"
    exits = f"{down} once ΣL ≤ {low:.6g}, {up} once ΣL ≥ {high:.6g}"
    if form.closed:
        return f"{exits}, closing in"
    return f"{exits}, varying" if form.steps > 1 else exits
