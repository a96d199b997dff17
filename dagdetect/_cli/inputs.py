"""From files and flags to a network, an objective or a design."""

import dataclasses
import os
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import networkx as nx

from dagdetect._cli.parser import SETTINGS
from dagdetect._cli.terminal import interactive, warn
from dagdetect._cli.workers import workers
from dagdetect._errors import DagDetectError, InputError, suggestion
from dagdetect._io.decoding import marked_encoding
from dagdetect._io.graphs import read_graph
from dagdetect._io.reading import as_path
from dagdetect._network import Network
from dagdetect._objectives import OBJECTIVES, Objective
from dagdetect._result import Design, load, optimize


def check_output(output: str | None, *inputs: str) -> None:
    """Refuse a path that cannot be written, or would destroy an input, before any long work."""
    if output is None:
        return
    target = as_path(output)
    if os.path.isdir(target):
        raise InputError(f"Cannot write {target}: it is a folder; give a file name.")
    if not os.path.isdir(target.parent):
        raise InputError(
            f"Cannot write {target}: the folder {target.parent} does not exist; create it first."
        )
    for source in inputs:
        if os.path.isfile(target) and os.path.isfile(source) and target.samefile(source):
            raise InputError(f"The output {target} is the input {source}; choose another name.")


def is_saved_design(path: str) -> bool:
    """Tell by content, since only JSON starts with a brace. A pipe cannot be read twice."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return Path(path).suffix.lower() == ".json"
    with open(path, "rb") as file:
        start = file.read(4096)
    text = start.decode(marked_encoding(start) or "utf-8", "ignore")
    return text.lstrip("\ufeff \t\r\n").startswith("{")


def read_network(path: str) -> nx.DiGraph:
    if os.path.isfile(path) and is_saved_design(path):
        raise InputError(
            f"{path} is JSON, like a saved design, but this command takes a DOT or GraphML "
            "network. A design is for simulate, verify, run and plot."
        )
    return read_graph(path)


def read_problem(args: Namespace) -> tuple[Network, Objective]:
    graph = read_network(args.file)
    with blaming(args.file):
        network = Network(graph)
    return network, make_objective(choose_settings(graph.graph, given_flags(args), args.file))


@contextmanager
def obtain_design(args: Namespace) -> Iterator[tuple[Design, Any]]:
    """Yield the design in a saved file, or for a network file, and the executor to go on with."""
    if is_saved_design(args.file):
        refuse(args, SETTINGS, f"the saved design {args.file}, whose objective is fixed")
        if getattr(args, "kind", None) != "roc":
            refuse(args, ["starts"], f"the saved design {args.file}, whose search is over")
        design = load(args.file)
        with workers(args) as executor:
            yield design, executor
    else:
        problem = read_problem(args)
        with workers(args) as executor:
            yield optimize(*problem, **search_options(args, executor)), executor


def search_options(args: Namespace, executor: Any) -> dict[str, Any]:
    options = {"starts": args.starts, "seed": args.seed}
    return options | {"executor": executor, "progress": interactive()}


def refuse(args: Namespace, flags: Iterable[str], target: str) -> None:
    for flag in flags:
        if getattr(args, flag) is not None:
            raise InputError(f"--{flag} does not apply to {target}; leave it out.")


@contextmanager
def blaming(path: str) -> Iterator[None]:
    """Add the name of a file to errors about its content."""
    try:
        yield
    except DagDetectError as error:
        raise type(error)(f"{path}: {error}") from None


def given_flags(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in SETTINGS if getattr(args, name) is not None}


def objective_class(name: object) -> type[Objective]:
    if (known := str(name).strip().lower()) not in OBJECTIVES:
        raise InputError(
            f"objective is {name!r}; give one of {', '.join(OBJECTIVES)}."
            + suggestion(name, OBJECTIVES)
        )
    return OBJECTIVES[known]


def arguments_of(kind: type[Objective]) -> dict[str, bool]:
    """Map each argument of an objective to whether it is required."""
    return {field.name: field.default is dataclasses.MISSING for field in dataclasses.fields(kind)}


def choose_settings(
    attributes: Mapping[str, Any], flags: Mapping[str, Any], path: str
) -> dict[str, Any]:
    """Merge the graph's attributes and the flags into an objective's name and its arguments."""
    merged = {name: attributes[name] for name in SETTINGS if name in attributes} | dict(flags)
    with blaming(path):
        kind = objective_class(merged.pop("objective", "bayes"))
    arguments = arguments_of(kind)
    for name in [name for name in merged if name not in arguments]:
        users = [other for other, known in OBJECTIVES.items() if name in arguments_of(known)]
        unused = f"The objective {kind._name} does not use"
        if name in flags:
            raise InputError(
                f"{unused} --{name}. Leave it out, or set --objective to one that does: "
                f"{', '.join(users)}."
            )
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
    return {"objective": kind._name, **merged}


def make_objective(settings: Mapping[str, Any]) -> Objective:
    arguments = dict(settings)
    return objective_class(arguments.pop("objective"))(**arguments)
