"""The command ``train``: a design from labelled rows."""

from argparse import Namespace

from dagdetect._cli import tables
from dagdetect._cli.inputs import read_network
from dagdetect._cli.objective import as_json, given_flags, make_objective
from dagdetect._cli.saving import check_design_output, save_and_print
from dagdetect._cli.terminal import show, show_json, warn
from dagdetect._design import Design
from dagdetect._errors import InputError
from dagdetect._train import train
from dagdetect._training.inputs import default_star

_FIGURES = ("value", "false_alarm", "miss")


def main(args: Namespace) -> None:
    if args.output == tables.STANDARD_OUTPUT:
        raise InputError("train prints its report on standard output; give -o a file name.")
    tables.check_table_arguments(args, *filter(None, [args.network]))
    check_design_output(args.output)
    if args.network is not None and args.levels is not None:
        raise InputError(f"--levels is for the default star; set levels in {args.network}.")
    graph = None if args.network is None else read_network(args.network)
    attributes = {} if graph is None else graph.graph
    objective = make_objective(attributes, given_flags(args), args.network or "a --network")
    data = tables.given_table(args)
    if args.levels is not None:
        graph, left_out = default_star(data, args.label, args.levels)
        for note in left_out:
            warn(note)
    confidence = None if args.confidence.strip().lower() == "none" else args.confidence
    options = {"positive": tables.given_positive(args), "confidence": confidence, "seed": args.seed}
    design = train(graph, data, args.label, objective, progress=True, **options)
    save_and_print(design, args.output, lambda: _print(design, args))


def _print(design: Design, args: Namespace) -> None:
    if not args.json or (score := design.held_out) is None:
        show(str(design))
        return
    show_json(
        {name: getattr(design, name) for name in _FIGURES}
        | {"intervals": {name: getattr(score, name).interval() for name in _FIGURES}}
        | {"counts": score.counts, "notes": score._notes, "objective": as_json(design.objective)}
    )
