"""The command ``sweep``: a network designed, or a saved design judged, at each point of a grid."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

import networkx as nx

from dagdetect._analysis import sweep
from dagdetect._cli import inputs
from dagdetect._cli.grid import Grid, read_grid
from dagdetect._cli.objective import given_flags, make_objective, setting_names
from dagdetect._cli.saving import check_csv_output, write_or_print
from dagdetect._cli.terminal import warn
from dagdetect._cli.variation import Variation, split_name
from dagdetect._cli.workers import workers
from dagdetect._design import Design
from dagdetect._design.under import RULE_SETTINGS
from dagdetect._errors import InputError, SweepInterrupted
from dagdetect._io.csv_writer import csv_text
from dagdetect._network.noise_level import write_sensor
from dagdetect._objectives import Objective


def main(args: Namespace) -> None:
    inputs.check_output(args, args.file)
    check_csv_output(args.output)
    grid = read_grid(args.vary, given_flags(args))
    builder = _same_rules if inputs.is_saved_design(args.file) else _new_rules
    build = builder(args, grid)
    try:
        with workers(args) as executor:
            rows = sweep(build, grid, **inputs.search_options(args, executor))
    except SweepInterrupted as stop:
        # Points that only failed are not worth an earlier file.
        if any(row["error"] is None for row in stop.rows):
            _write(stop.rows, args.output)
            warn(f"The table has only the {len(stop.rows):,} finished points of {stop.total:,}.")
        raise
    failures = [row["error"] for row in rows if row["error"]]
    if len(failures) == len(rows):
        raise InputError(f"Every point of the sweep failed. The first: {failures[0]}")
    _write(rows, args.output)
    if failures:
        warn(f"{len(failures):,} of {len(rows):,} points failed; the error column says why.")


def _write(rows: list[dict[str, Any]], path: str | None) -> None:
    write_or_print(path or inputs.STANDARD_OUTPUT, csv_text(rows))


def _new_rules(args: Namespace, grid: Grid) -> Callable[..., tuple[nx.DiGraph, Objective]]:
    graph, flags, settings = inputs.read_network(args.file), given_flags(args), setting_names()
    variation = Variation(graph, {name: grid[name] for name in grid if name not in settings})

    def build(**point: Any) -> tuple[nx.DiGraph, Objective]:
        varied = {name: point[name] for name in settings if name in point}
        return variation.at(point), make_objective(graph.graph, flags | varied, args.file)

    return build


def _same_rules(args: Namespace, grid: Grid) -> Callable[..., tuple[nx.DiGraph, Design]]:
    design = inputs.read_design(args)
    graph = design.network.to_graph()
    for node, data in graph.nodes.items():
        sensor = design.network.sensor(node)
        if sensor is None:
            data["sensor"] = "none"
        else:
            write_sensor(data, sensor)
    for name in grid:
        if split_name(name)[1] in (*RULE_SETTINGS, "cost", *setting_names()):
            raise InputError(
                f"--vary {name}: the saved design {args.file} keeps its rules and its objective, "
                "so only its sensors, missing, flip and erase can vary. To design afresh at each "
                "point, sweep the network file."
            )
    variation = Variation(graph, grid, world_only=True)
    return lambda **point: (variation.at(point), design)
