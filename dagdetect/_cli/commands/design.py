"""The command ``design``: optimise a network, print the report and save the result."""

from argparse import Namespace

from dagdetect._cli.inputs import check_output, read_problem, search_options
from dagdetect._cli.interrupt import keeping_best_design
from dagdetect._cli.objective import as_json
from dagdetect._cli.saving import check_design_output, save_and_print, show_report
from dagdetect._cli.terminal import show_json
from dagdetect._cli.workers import workers
from dagdetect._design import Design
from dagdetect._optimize import optimize

_FIGURES = ("value", "false_alarm", "miss", "error_bound", "converged", "confusion")


def main(args: Namespace) -> None:
    check_output(args, args.file)
    check_design_output(args.output)
    problem = read_problem(args)
    with workers(args) as executor, keeping_best_design():
        design = optimize(*problem, time_limit=args.time_limit, **search_options(args, executor))
        save_and_print(design, args.output, lambda: _print(design, args))


def _print(design: Design, args: Namespace) -> None:
    if not args.json:
        show_report(design)
        return
    scenarios = design.confusion_by_scenario
    show_json(
        {name: getattr(design, name) for name in (*_FIGURES, "expected_samples", "expected_delay")}
        | {"delay_margin": design._delay.margin, "objective": as_json(design.objective)}
        | ({} if scenarios is None else {"confusion_by_scenario": scenarios})
    )
