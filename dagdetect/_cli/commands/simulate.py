"""The command ``simulate``: a design's figures, measured on random readings."""

from argparse import Namespace

from dagdetect._analysis import simulate
from dagdetect._cli.inputs import obtain_design
from dagdetect._cli.terminal import show, show_json


def main(args: Namespace) -> None:
    with obtain_design(args) as (design, executor):
        result = simulate(design, args.trials, args.seed, executor=executor, progress=True)
    if not args.json:
        show(str(result))
        return
    estimates = {"value": result.value, "false_alarm": result.false_alarm, "miss": result.miss}
    intervals = {name: estimate.interval() for name, estimate in estimates.items()}
    show_json(
        {
            **estimates,
            "intervals": intervals | {"delay": [delay.interval() for delay in result.delay]},
            "computed": {name: getattr(design, name) for name in estimates},
            "trials": result.trials,
            "counts": result.counts,
            "samples": result.samples,
            "delay": result.delay,
        }
    )
