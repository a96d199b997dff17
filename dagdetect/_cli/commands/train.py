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
from dagdetect._training.inputs import default_star, offered_columns
from dagdetect._training.notes import USELESS

#: The exit status for a design that was saved, but does no better than a coin.
OF_NO_USE = 3
_FIGURES = ("value", "false_alarm", "miss")


def main(args: Namespace) -> int:
    tables.check_table_arguments(args, *filter(None, [args.network]))
    check_design_output(args.output)
    if args.network is not None and args.levels is not None:
        raise InputError(f"--levels is for the default star; set levels in {args.network}.")
    graph = None if args.network is None else read_network(args.network)
    attributes = {} if graph is None else graph.graph
    objective = make_objective(attributes, given_flags(args), args.network or "a --network")
    data = tables.given_table(args)
    # A column's own name may have a comma in it.
    exclude = [
        name for given in args.exclude for name in ([given] if given in data else given.split(","))
    ]
    if args.levels is not None:
        graph, left_out = default_star(
            data, offered_columns(data, args.label, exclude, args.groups), args.levels
        )
        for note in left_out:
            warn(note)
    confidence = None if args.confidence.strip().lower() == "none" else args.confidence
    options = {"positive": tables.given_positive(args), "confidence": confidence, "seed": args.seed}
    options |= {"exclude": exclude, "groups": args.groups}
    design = train(graph, data, args.label, objective, progress=True, **options)
    save_and_print(design, args.output, lambda: _print(design, args))
    return 0 if _is_useful(design) else OF_NO_USE


def _is_useful(design: Design) -> bool:
    notes = design.held_out._notes if design.held_out else ()
    return not any(note.startswith(USELESS) for note in notes)


def _print(design: Design, args: Namespace) -> None:
    if not args.json or (score := design.held_out) is None:
        show(str(design))
        return
    show_json(
        {name: getattr(design, name) for name in _FIGURES}
        | {"intervals": {name: getattr(score, name).interval() for name in _FIGURES}}
        | {"useful": _is_useful(design)}
        | {"counts": score.counts, "notes": score._notes, "objective": as_json(design.objective)}
    )
