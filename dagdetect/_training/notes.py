"""What the report of a trained design says about its figures, and what `train` warns of."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dagdetect._inference import Limit
from dagdetect._training.copies import copied_rows
from dagdetect._training.guarantee import UNPROMISED_SHARE, fewest_rows
from dagdetect._training.leaks import giveaways
from dagdetect._training.rows import Rows
from dagdetect._training.split import RUNS
from dagdetect._util.text import listing, plural
from dagdetect._util.types import Array, Node

#: The warning of a design that is no use begins so.
USELESS = "The design is of no use"


def promise(limit: Limit, confidence: float | None, rows: int, redundancy: float) -> str:
    """Say what a limit rests on, if so many `rows` have tested it."""
    tested = f"{rows:,} further rows of H{limit.hypothesis}"
    if redundancy > 1:
        tested += f", worth about {rows / redundancy:,.0f} independent ones,"
    if confidence is None:
        return (
            f"The {limit.name} is not guaranteed: {tested} set the threshold, so that it is at "
            f"most {max(limit.most, 1 / (rows + 1)):.3g} on average. This design may be above the "
            "limit."
        )
    return (
        f"The {limit.name} is at most {limit.most:g} with confidence {confidence:g}, on rows like "
        f"these: {tested} set the threshold. The measured one can be above the limit by chance."
    )


def no_promise(limit: Limit, independent: float) -> str:
    return (
        f"The {limit.name} is not guaranteed: the rows of H{limit.hypothesis} that could test it "
        f"are worth only about {plural(round(independent), 'independent row')}. The design keeps "
        f"it within {UNPROMISED_SHARE * limit.most:.3g} on the rows that it was tuned on, and may "
        "be above the limit on others. A longer log, or more groups, could give a guarantee."
    )


def too_few_to_aim(limit: Limit, rows: int) -> Iterator[str]:
    if rows < fewest_rows(limit.most, None):
        yield (
            f"There are too few rows of H{limit.hypothesis} to aim at a {limit.name} of "
            f"{limit.most:g}. Expect about {1 / (rows + 1):.3g}, or give more rows."
        )


def basis(rows: int, tuning: Rows, held_out: Rows, decisions: Array) -> Iterator[str]:
    """Say what the figures were measured on, and how they vary from block to block."""
    yield (
        f"The rules were tuned on {len(tuning):,} of the table's {rows:,} rows. The figures are "
        f"measured on {len(held_out):,} others, which set no rule."
    )
    spreads = []
    for name, quiet in ("false alarm", True), ("miss", False):
        own = (held_out.labels == 0) == quiet
        wrong = (decisions[own] == 0) != quiet
        if held_out.groups is None:
            kind, blocks = "block", np.arange(len(wrong)) * min(RUNS, len(wrong)) // len(wrong)
        else:
            kind, blocks = "group", np.unique(held_out.groups[own], return_inverse=True)[1]
        shares = np.bincount(blocks, wrong) / np.bincount(blocks)
        spread = " to ".join(f"{share:.3g}" for share in np.unique([shares.min(), shares.max()]))
        spreads.append(f"the {name} is {spread} in {plural(len(shares), kind)}")
    yield f"Among the held-out rows, {spreads[0]}, and {spreads[1]}."
    if held_out.noise:
        yield "The noise of the lossy links was drawn at random for each row."


def doubts(
    readings: Mapping[Node, Array], rows: Rows, tuning: Rows, redundancy: Sequence[float]
) -> Iterator[str]:
    """Yield the reasons not to trust the figures."""
    if told := giveaways(tuning):
        yield (
            f"The label can be read from {listing(told)} alone, almost without error. If such a "
            "column was made from the label, or is not known when the decision is due, leave it "
            "out with `exclude` (--exclude)."
        )
    if copies := copied_rows(readings.values(), rows.labels):
        yield (
            f"{copies:,} of the {len(rows):,} rows repeat another row exactly. If they are copies, "
            "the held-out figures flatter the design, and a limit may not hold. Give each trial "
            "once. To weigh a rare hypothesis more, set the prior."
        )
    if max(redundancy) > 1:
        counts = enumerate(zip(np.bincount(rows.labels), redundancy, strict=True))
        worth = " and ".join(f"{n / r:,.0f} independent rows of H{h}" for h, (n, r) in counts)
        alike = "" if rows.groups is None else " or alike within a group"
        yield (
            f"Rows are serially correlated{alike}, given the label: the table is worth about "
            f"{worth}. The intervals allow for that, but not for a later drift."
        )


def uselessness(limit: Limit, reached: float, hoped: float) -> str:
    """Say why a design does no better than a coin, and what would help.

    It is right on the share `reached` of the other hypothesis. The design that just keeps the limit
    on the tuning rows is right on the share `hoped` of those.
    """
    other = f"H{1 - limit.hypothesis}"
    if hoped > limit.most:
        cause = (
            f"Rules that find {100 * hoped:.2g} % keep the limit on the tuning rows, but the other "
            "rows do not bear that out. More rows, a looser limit or a lower confidence would help."
        )
    else:
        cause = (
            "Even on the tuning rows no rule within the limit does better, so the readings are too "
            "weak or too coarse for it. A looser limit, or more or finer sensors, would help."
        )
    return (
        f"{USELESS}: it finds {100 * reached:.2g} % of {other}, no more than a coin would at a "
        f"{limit.name} of {limit.most:g}. {cause}"
    )


def one_decision(decisions: Array) -> Iterator[str]:
    if not np.ptp(decisions):
        yield (
            f"The design decides for H{decisions[0]} on every row: no rule that uses the readings "
            "was found to serve the objective better."
        )
