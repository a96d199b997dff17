"""The commands ``design``, ``simulate`` and ``verify``."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from dagdetect import _analysis
from dagdetect._cli.inputs import check_output, obtain_design, read_problem, search_options
from dagdetect._cli.terminal import interactive, show, show_json
from dagdetect._cli.workers import workers
from dagdetect._errors import InputError
from dagdetect._io.dot.writer import write_dot
from dagdetect._result import optimize

#: The default of ``simulate``, as its help says.
_TRIALS = 100_000
_OTHER_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".csv", ".graphml")


def design(args: Namespace) -> None:
    check_output(args.output, args.file)
    if (suffix := Path(args.output or "").suffix.lower()) in _OTHER_FORMATS:
        raise InputError(
            f"A design cannot be saved as {suffix}; end {args.output} in .json, or in .dot for a "
            "drawing. For a picture, use dagdetect plot."
        )
    problem = read_problem(args)
    with workers(args) as executor:
        result = optimize(*problem, **search_options(args, executor))
    # Saved before it is printed, so that a closed pipe cannot lose the work.
    if suffix in (".dot", ".gv"):
        write_dot(result, args.output)
    elif args.output is not None:
        result.save(args.output)
    if not args.json:
        show(str(result))
        return
    objective, margin = result.objective, result._delay.margin
    figures = ("value", "false_alarm", "miss", "error_bound", "converged", "confusion")
    show_json(
        {
            **{name: getattr(result, name) for name in (*figures, "expected_samples")},
            "expected_delay": result.expected_delay,
            "delay_margin": margin,
            "objective": {"name": objective._name, **objective._arguments()},
        }
    )


def simulate(args: Namespace) -> None:
    with obtain_design(args) as (subject, executor):
        trials = args.trials or _TRIALS
        result = _analysis.simulate(
            subject, trials, args.seed, executor=executor, progress=interactive()
        )
    if not args.json:
        show(str(result))
        return
    estimates: dict[str, Any] = {
        name: getattr(result, name) for name in ("value", "false_alarm", "miss")
    }
    intervals = {name: estimate.interval() for name, estimate in estimates.items()}
    show_json(
        {
            **estimates,
            "intervals": intervals | {"delay": [delay.interval() for delay in result.delay]},
            "computed": {name: getattr(subject, name) for name in estimates},
            "trials": result.trials,
            "counts": result.counts,
            "samples": result.samples,
            "delay": result.delay,
        }
    )


def verify(args: Namespace) -> int:
    with obtain_design(args) as (subject, executor):
        result = _analysis.verify(
            subject, trials=args.trials, seed=args.seed, executor=executor, progress=interactive()
        )
    if args.json:
        claims = {name: getattr(subject, name) for name in ("value", "false_alarm", "miss")}
        show_json({"ok": result.ok, **claims, "checks": [c._asdict() for c in result.checks]})
    else:
        show(str(result))
    return int(not result.ok)
