"""Saved designs: plain JSON with a format version. docs/network.md describes it."""

import hashlib
import json
import os
import warnings
from collections import Counter
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from dagdetect._errors import DagDetectError, DagDetectWarning, InputError
from dagdetect._inference import Delay, Performance
from dagdetect._inference.accuracy import FINEST
from dagdetect._inference.solution import HeldOut, SearchRecord, Solution
from dagdetect._io.atomic import write_atomically
from dagdetect._io.decoding import decode
from dagdetect._io.formats import content
from dagdetect._io.reading import as_path, read_bytes
from dagdetect._io.rules_json import network_from_json, rules_from_json, rules_to_json
from dagdetect._io.versions import LATEST_VERSION, oldest_version
from dagdetect._network import Network, World
from dagdetect._objectives import OBJECTIVES, Objective
from dagdetect._util.types import Array
from dagdetect._util.values import number, whole

_FORMAT = "dagdetect design"
#: How far, relatively, a weighted sum of a few probabilities may differ between machines.
_ROUNDING = 1e-12
_MOST_BYTES = 500_000_000
#: Endings that promise something other than JSON, and what makes that.
_OTHER_FORMATS = {
    **dict.fromkeys((".csv", ".tsv", ".xlsx"), "design.table() for a table of the rules"),
    **dict.fromkeys((".dot", ".gv", ".graphml"), "write_dot for the network"),
    **dict.fromkeys((".png", ".svg", ".pdf", ".jpg"), "dagdetect.plot for a picture"),
    **dict.fromkeys((".pkl", ".pickle"), "pickle itself"),
}


def write_design(
    path: str | os.PathLike[str],
    network: Network,
    objective: Objective,
    solution: Solution,
    delay: Delay,
) -> None:
    write_atomically(path, design_text(network, objective, solution, delay))
    if (suffix := as_path(path).suffix.lower()) in _OTHER_FORMATS:
        warnings.warn(
            f"{as_path(path)} now holds JSON, which is all that save writes, although its name "
            f"ends in {suffix}. End the name in .json, or use {_OTHER_FORMATS[suffix]}.",
            DagDetectWarning,
            stacklevel=3,
        )


def design_text(network: Network, objective: Objective, solution: Solution, delay: Delay) -> str:
    """Return what the file of a saved design holds."""
    if OBJECTIVES.get(getattr(objective, "_name", "")) is not type(objective):
        raise InputError(
            f"{type(objective).__name__} has no name of its own, so it would not be loaded again. "
            "Give the class a _name."
        )
    rule_set, figures, record, origin, held_out = solution
    false_alarm, miss = objective._errors(figures.confusion)
    # An overall error is in the confusion matrix already.
    scoped = any(limit.scope for limit in objective._limits)
    data: dict[str, Any] = {
        "format": _FORMAT,
        "version": LATEST_VERSION,
        "objective": {"name": objective._name, **objective._arguments()},
        "value": figures.value,
        "error_bound": figures.error_bound,
        "false_alarm": false_alarm,
        "miss": miss,
        "confusion": figures.confusion.tolist(),
        "step_errors": figures.limited_errors if scoped else None,
        "expected_samples": [
            figures.samples[node].tolist() for node in rule_set.world.topology.settings
        ],
        "expected_delay": delay.mean.tolist(),
        "delay_margin": None if delay.margin is None else delay.margin.tolist(),
        "grid": {"fineness": figures.fineness, "error": figures.grid_error},
        "search": record and asdict(record),
        **({"origin": origin} if origin else {}),
        **({} if figures.scenarios is None else {"by_scenario": figures.scenarios.tolist()}),
        **({"trials": figures.trials} if figures.trials else {}),
        **({"held_out": _held_out_fields(held_out)} if held_out else {}),
        **rules_to_json(network, rule_set),
    }
    data["version"] = oldest_version(data)
    # Saving again must not vouch for figures that were edited.
    data["checksum"] = None if figures.edited else _checksum(data)
    return _layout(data)


def read_design(path: str | os.PathLike[str]) -> tuple[Network, Objective, Solution]:
    text = decode(read_bytes(path, _MOST_BYTES, "saved design"), str(path))
    try:
        data = json.loads(text, object_pairs_hook=_fields)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except json.JSONDecodeError as error:
        if not content(text.encode()):
            raise InputError(
                f"{path} is empty, or only comments, so it is not a saved design. Make one with "
                "Design.save, or dagdetect design -o."
            ) from None
        if text.startswith(("//", "/*", "#"), error.pos):
            raise InputError(
                f"{path}, line {error.lineno}: a saved design is JSON, which has no comments; "
                "remove this one."
            ) from None
        raise InputError(
            f"{path}, line {error.lineno}: this is not a saved design, as it is not JSON "
            f"({error.msg}). Make one with Design.save, or dagdetect design -o."
        ) from None
    except (RecursionError, ValueError):
        data = None
    if not isinstance(data, dict) or data.get("format") != _FORMAT:
        raise InputError(f"{path} is not a saved design. Make one with Design.save.")
    try:
        if (version := whole("version", data.get("version"), 1)) > LATEST_VERSION:
            raise InputError(
                f"this is format version {version}, and this release reads up to version "
                f"{LATEST_VERSION}. Upgrade dagdetect."
            )
        edited = data.pop("checksum", None) != _checksum(data)
        result = _parse(data, edited)
    except DagDetectError as error:
        raise type(error)(f"{path}: {error}") from None
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        raise InputError(
            f"{path} is damaged ({type(error).__name__}: {error}). Save the design again."
        ) from None
    network, _, solution = result
    if solution.performance.edited:
        remedy = "Run verify on it" if network._world.modelled else "Score it on labelled rows"
        warnings.warn(
            f"{path} was edited after it was saved, so its figures may not hold. {remedy}.",
            DagDetectWarning,
            stacklevel=3,
        )
    return result


def _fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse a repeated field, of which a reader would see the first and we the last."""
    found = dict(pairs)
    if len(found) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise InputError(
            f"the field {name!r} is there twice; remove one, or save the design again."
        )
    return found


def _objective(data: dict[str, Any]) -> Objective:
    arguments = dict(data["objective"])
    if (name := arguments.pop("name")) not in OBJECTIVES:
        raise InputError(f"the objective is {name!r}; give one of {', '.join(OBJECTIVES)}.")
    known = [field.name for field in fields(OBJECTIVES[name])]
    # A switch that is off is left out.
    needed = {field.name for field in fields(OBJECTIVES[name]) if field.default is not False}
    if not needed <= arguments.keys() <= set(known):
        raise InputError(f"the objective {name!r} takes {known}, but has {list(arguments)}.")
    return OBJECTIVES[name](**arguments)


def _parse(data: dict[str, Any], edited: bool) -> tuple[Network, Objective, Solution]:
    objective = _objective(data)
    network = network_from_json(data)
    rule_set = rules_from_json(data, network._world, objective)
    record = data["search"]
    if record is not None:
        starts, reached = (whole(name, record[name], 0) for name in ("starts", "reached"))
        notes = tuple(map(str, record["notes"]))
        record = SearchRecord(starts, reached, bool(record["converged"]), notes)
    performance = _performance(data, network._world, objective)
    held_out = _held_out(data, network._world)
    edited = edited or not _is_consistent(performance, objective, held_out)
    performance = replace(performance, edited=edited)
    origin = tuple(map(str, data.get("origin", ())))
    return network, objective, Solution(rule_set, performance, record, origin, held_out)


def _held_out_fields(held_out: HeldOut) -> dict[str, Any]:
    stored = {"counts": held_out.counts.tolist(), "notes": held_out.notes}
    return stored | ({"redundancy": held_out.redundancy} if held_out.redundancy else {})


def _held_out(data: dict[str, Any], world: World) -> HeldOut | None:
    if world.modelled:
        return None
    counts = np.array([[whole("a count", n, 0) for n in row] for row in data["held_out"]["counts"]])
    if counts.shape != (world.hypotheses,) * 2:
        raise InputError(
            "held_out should count each decision under each hypothesis. Save it again."
        )
    redundancy = tuple(number("redundancy", x) for x in data["held_out"].get("redundancy", ()))
    if redundancy and (len(redundancy) != len(counts) or min(redundancy) < 1):
        raise InputError("redundancy should be 1 or more for each hypothesis. Save it again.")
    return HeldOut(counts, tuple(map(str, data["held_out"]["notes"])), redundancy or None)


def _performance(data: dict[str, Any], world: World, objective: Objective) -> Performance:
    nodes, hypotheses, limits = world.topology.settings, world.hypotheses, objective._limits

    def figures(name: str, *shape: int) -> Array:
        values = np.array(data[name], float)
        if values.shape != shape or not np.isfinite(values).all():
            raise InputError(f"{name} should be finite numbers of shape {shape}. Save it again.")
        return values

    confusion = figures("confusion", hypotheses, hypotheses)
    if any(limit.scope for limit in limits):
        limited = figures("step_errors", len(limits)).tolist()
    else:
        limited = [float(confusion[limit.hypothesis, limit.decision]) for limit in limits]
    margin = None if data["delay_margin"] is None else figures("delay_margin", hypotheses)
    return Performance(
        float(figures("value")),
        float(figures("error_bound")),
        confusion,
        dict(zip(nodes, figures("expected_samples", len(nodes), hypotheses), strict=True)),
        tuple(limited),
        min(whole("fineness", data["grid"]["fineness"], 1), FINEST),
        number("grid error", data["grid"]["error"]),
        Delay(figures("expected_delay", hypotheses), margin),
        stated_errors=(float(figures("false_alarm")), float(figures("miss"))),
        trials=whole("trials", data["trials"], 1) if "trials" in data else None,
        scenarios=figures("by_scenario", len(world.owners), hypotheses)
        if "by_scenario" in data
        else None,
    )


def _is_consistent(figures: Performance, objective: Objective, held_out: HeldOut | None) -> bool:
    """Whether the figures that follow from others in the same file agree with them."""
    pairs: list[tuple[Any, Any]] = [(figures.stated_errors, objective._errors(figures.confusion))]
    if held_out is not None:
        # `verify` cannot compute these again, so the counts are their only check.
        trials = np.maximum(held_out.counts.sum(axis=1, keepdims=True), 1)
        pairs.append((figures.confusion, held_out.counts / trials))
        terms = [cost.decisions * figures.confusion for cost in objective._costs(len(trials))]
        value, scale = max(term.sum() for term in terms), np.abs(terms).sum()
        if abs(figures.value - value) > _ROUNDING * scale:
            return False
    return all(np.allclose(*pair, rtol=_ROUNDING, atol=0) for pair in pairs)


def _checksum(data: dict[str, Any]) -> str:
    """A guard against accidents, not a signature. It takes 1 and 1.0 as the same number."""
    plain = json.loads(json.dumps(data), parse_int=float)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:16]


def _layout(data: dict[str, Any]) -> str:
    """Put each field, node and rule on a line of its own."""
    lines = []
    for key, value in data.items():
        text = json.dumps(value, allow_nan=False)
        if key in ("nodes", "rules"):
            text = "[\n" + ",\n".join(f"  {json.dumps(item)}" for item in value) + "\n ]"
        lines.append(f" {json.dumps(key)}: {text}")
    return "{\n" + ",\n".join(lines) + "\n}\n"
