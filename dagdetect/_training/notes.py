"""What the report of a trained design says about its figures, and what `train` warns of."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dagdetect._inference import Limit
from dagdetect._training.copies import copied_rows
from dagdetect._training.guarantee import UNPROMISED_SHARE, fewest_rows
from dagdetect._training.leaks import giveaways
from dagdetect._training.rows import Rows
from dagdetect._training.split import BLOCKS
from dagdetect._util.text import listing, plural
from dagdetect._util.types import Array, Node

#: The warning for a design that is of no use begins so, and the command knows it by that.
USELESS = "The design is of no use"


def promise(limit: Limit, confidence: float | None, rows: int, independent: float) -> str:
    """Say what a limit rests on, if so many `rows` have tested it."""
    tested = f"{rows:,} further rows of H{limit.hypothesis}"
    if independent < rows:
        tested += f", worth about {independent:,.0f} independent ones,"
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
    reason = f"no group with rows of H{limit.hypothesis} was left to test it on"
    if independent:
        worth = plural(max(round(independent), 1), "independent row")
        reason = f"the rows of H{limit.hypothesis} that could test it are worth only about {worth}"
    return (
        f"The {limit.name} is not guaranteed: {reason}. The design keeps it within "
        f"{UNPROMISED_SHARE * limit.most:.3g} on the rows that it was tuned on, and may be above "
        "the limit on others. A longer log, or more groups, could give a guarantee."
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
            kind, blocks = "block", np.arange(len(wrong)) * min(BLOCKS, len(wrong)) // len(wrong)
        else:
            kind, blocks = "group", np.unique(held_out.groups[own], return_inverse=True)[1]
        shares = np.bincount(blocks, wrong) / np.bincount(blocks)
        ends = " to ".join(f"{share:.3g}" for share in np.unique([shares.min(), shares.max()]))
        spreads.append(f"{name} {ends} ({plural(len(shares), kind)})")
    yield f"Lowest to highest among the held-out {kind}s: {', '.join(spreads)}."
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
    if max(redundancy) > 1 and rows.groups is None:
        yield f"Rows are serially correlated, given the label. {worth(rows, redundancy)}"


def worth(rows: Rows, redundancy: Sequence[float]) -> str:
    counts = enumerate(zip(np.bincount(rows.labels), redundancy, strict=True))
    each = " and ".join(f"{n / factor:,.0f} of H{h}" for h, (n, factor) in counts)
    return (
        f"In independent rows, the table is worth about {each}. The intervals allow for that, but "
        "not for a later drift."
    )


def too_cautious(limit: Limit, found: float, within_reach: float) -> str:
    """Say why a design finds so little. One at the limit finds `within_reach` in the tuning."""
    cause = (
        "Even on the tuning rows no rule within the limit does better, so the readings are too "
        "weak or too coarse for it. A looser limit, or more or finer sensors, would help."
    )
    if within_reach > limit.most:
        cause = (
            f"Rules that find {100 * within_reach:.2g} % keep the limit on the tuning rows, but "
            f"the other rows of H{limit.hypothesis} cannot prove it. More of those rows or a "
            "looser limit would help, and confidence=None (--confidence none) asks for no proof."
        )
    return f"{_like_a_coin(limit, found, '')} {cause}"


def only_on_tuning_rows(limit: Limit, held_out: float, tuning: float) -> str:
    return (
        f"{_like_a_coin(limit, held_out, ' in the held-out rows')} In the tuning rows it finds "
        f"{100 * tuning:.2g} %, so it has learnt something that only those show. More events would "
        "help, or leaving out sensors that drift, with `exclude` (--exclude)."
    )


def _like_a_coin(limit: Limit, found: float, where: str) -> str:
    return (
        f"{USELESS}: it finds {100 * found:.2g} % of H{1 - limit.hypothesis}{where}, no more than "
        f"a coin would at a {limit.name} of {limit.most:g}."
    )


def one_decision(decisions: Array) -> Iterator[str]:
    if not np.ptp(decisions):
        yield (
            f"The design decides for H{decisions[0]} on every row: no rule that uses the readings "
            "was found to serve the objective better."
        )
