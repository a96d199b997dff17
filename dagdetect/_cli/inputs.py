"""From files and flags to a network, an objective or a design."""

import os
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import networkx as nx

from dagdetect._cli.objective import given_flags, make_objective, setting_names
from dagdetect._cli.workers import workers
from dagdetect._design import Design
from dagdetect._errors import DagDetectError, InputError
from dagdetect._io.atomic import check_writable
from dagdetect._io.formats import content, format_of
from dagdetect._io.graphs import read_graph
from dagdetect._io.reading import as_path
from dagdetect._load import load
from dagdetect._network import Network
from dagdetect._objectives import Objective
from dagdetect._optimize import optimize
from dagdetect._util.types import Node

STANDARD_OUTPUT = "-"


def check_output(args: Namespace, *inputs: str) -> None:
    """Refuse a path that cannot be written, or would destroy an input, before any long work."""
    if args.output == STANDARD_OUTPUT and vars(args).get("json"):
        raise InputError("--json and -o - both need standard output; give -o a file name.")
    if args.output in (None, STANDARD_OUTPUT):
        return
    target = as_path(args.output)
    check_writable(target)
    for source in inputs:
        if os.path.isfile(target) and os.path.isfile(source) and target.samefile(source):
            raise InputError(f"The output {target} is the input {source}; choose another name.")


def is_saved_design(path: str) -> bool:
    """Tell by content, but for a pipe, which cannot be read twice."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return Path(path).suffix.lower() == ".json"
    return format_of(_first_content(path), path) == "JSON"


def _first_content(path: str) -> str:
    with open(path, "rb") as file:
        return content(file.read(4096))


def read_network(path: str) -> nx.DiGraph:
    readable = os.path.isfile(path) and os.access(path, os.R_OK)
    if readable and _first_content(path) and is_saved_design(path):
        raise InputError(
            f"{path} is JSON, like a saved design, but this command takes a DOT or GraphML "
            "network. A design is for simulate, verify, certify, run, sweep and plot."
        )
    return read_graph(path)


def read_problem(args: Namespace) -> tuple[Network, Objective]:
    graph = read_network(args.file)
    with blaming(args.file):
        network = Network(graph)
    return network, make_objective(graph.graph, given_flags(args), args.file)


def read_design(args: Namespace, *, searches: bool = False) -> Design:
    """Load a saved design. ``--starts`` applies only if the command `searches` for other ones."""
    refuse(args, setting_names(), f"the saved design {args.file}, whose objective is fixed")
    if not searches:
        refuse(args, ["starts"], f"the saved design {args.file}, whose search is over")
    return load(args.file)


@contextmanager
def obtain_design(args: Namespace, *, searches: bool = False) -> Iterator[tuple[Design, Any]]:
    """Yield the design in a saved file, or for a network file, and the executor to go on with."""
    if is_saved_design(args.file):
        design = read_design(args, searches=searches)
        with workers(args) as executor:
            yield design, executor
    else:
        problem = read_problem(args)
        with workers(args) as executor:
            yield optimize(*problem, **search_options(args, executor)), executor


def search_options(args: Namespace, executor: Any) -> dict[str, Any]:
    options = {"starts": args.starts, "seed": args.seed}
    return options | {"executor": executor, "progress": True}


def refuse(args: Namespace, flags: Iterable[str], target: str) -> None:
    for flag in flags:
        if vars(args).get(flag) is not None:
            raise InputError(f"--{flag} does not apply to {target}; leave it out.")


@contextmanager
def blaming(path: str) -> Iterator[None]:
    """Add the name of a file to errors about its content."""
    try:
        yield
    except DagDetectError as error:
        raise type(error)(f"{path}: {error}") from None


def node_named(nodes: Iterable[Node], name: str) -> Node:
    """Return the node that prints as `name`, or `name`. Python can save names that are not text."""
    alike = [node for node in nodes if str(node) == name]
    return alike[0] if alike and name not in alike else name
