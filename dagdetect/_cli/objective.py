"""The objective that the flags and a graph's attributes describe."""

import dataclasses
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from dagdetect._cli.terminal import warn
from dagdetect._errors import InputError, suggestion
from dagdetect._network.attributes import without_unset
from dagdetect._objectives import OBJECTIVES, Objective
from dagdetect._objectives.base import objective_settings
from dagdetect._objectives.neyman_pearson import NeymanPearson

_TO_LIMIT_MISSES = (
    "It limits false alarms to --alpha, and makes misses as few as it can. To limit misses "
    "instead, exchange the hypotheses and give that limit as --alpha: reverse each sensor's "
    'values, as in means="1 0", or for train name the normal label with --positive. Decision 0 is '
    "then the alarm, and the report's false alarm is your miss. To limit both errors of modelled "
    "sensors by taking more readings, use --objective samples."
)


def setting_names() -> list[str]:
    """Return the flags, which are also graph attributes, that make up an objective."""
    return ["objective", *objective_settings()]


def given_flags(args: Namespace) -> dict[str, Any]:
    flags = vars(args)
    return {name: flags[name] for name in setting_names() if flags.get(name) is not None}


def make_objective(attributes: Mapping[str, Any], flags: Mapping[str, Any], path: str) -> Objective:
    """Merge the graph attributes of the file at `path` with the flags, which win."""
    given = without_unset(attributes)
    merged = {name: given[name] for name in setting_names() if name in given} | {**flags}
    chosen = merged.pop("objective", "bayes")
    if (kind := OBJECTIVES.get(str(chosen).strip().lower())) is None:
        source = "--objective" if "objective" in flags else f"{path}: objective"
        hint = suggestion(chosen, OBJECTIVES)
        raise InputError(f"{source} is {chosen!r}; give one of {', '.join(OBJECTIVES)}.{hint}")
    arguments = _arguments_of(kind)
    for name in [name for name in merged if name not in arguments]:
        users = [other for other, known in OBJECTIVES.items() if name in _arguments_of(known)]
        unused = f"The objective {kind._name} does not use"
        if name in flags:
            remedy = f"Leave it out, or set --objective to one that does: {', '.join(users)}."
            if name == "beta" and kind is NeymanPearson:
                remedy = _TO_LIMIT_MISSES
            raise InputError(f"{unused} --{name.replace('_', '-')}. {remedy}")
        # With another objective chosen by flag, the file's arguments are expected to be left over.
        if "objective" not in flags:
            warn(f"{unused} {name}, which {path} sets. These do: {', '.join(users)}.")
        del merged[name]
    if missing := [name for name, needed in arguments.items() if needed and name not in merged]:
        raise InputError(
            f"The objective {kind._name} needs {' and '.join(missing)}. Give "
            f"{' '.join(f'--{name} 0.05' for name in missing)} or the like, or set "
            f"{'it' if len(missing) == 1 else 'them'} among the graph attributes of {path}."
        )
    return kind(**merged)


def as_json(objective: Objective) -> dict[str, Any]:
    return {"name": objective._name, **objective._arguments()}


def _arguments_of(kind: type[Objective]) -> dict[str, bool]:
    """Map each argument of an objective to whether it is required."""
    return {field.name: field.default is dataclasses.MISSING for field in dataclasses.fields(kind)}
