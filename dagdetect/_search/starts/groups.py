"""With more than two hypotheses, equal parents of a wide node start in groups with different rules.

Parents with fewer messages than there are hypotheses must answer different questions.
"""

from collections.abc import Iterator

from dagdetect._inference import Layout
from dagdetect._search.plan import Plan, needs_groups

#: Parents are dealt into more groups than the hypotheses need only while a node has at most this
#: many rows: without a sensor, and with one.
_MOST_ROWS = {"blind": 2**20, "sensing": 2**12}


def more_groups(plan: Plan) -> Iterator[Plan]:
    """Yield a plan for two groups, for three, and so on, while they are of use and affordable."""
    layout = plan.layout
    if needs_groups(layout):
        most = layout.world.hypotheses
    else:
        most = 2 if layout.world.hypotheses > 2 and layout.copies else 1
    for groups in range(2, most + 1):
        last, plan = plan, Plan.first(layout.world, plan.objective, layout.forms, groups)
        if plan.layout == last.layout or not _is_worth_exploring(plan.layout, groups):
            return
        yield plan


def _is_worth_exploring(layout: Layout, groups: int) -> bool:
    """Whether so many groups are needed to name every hypothesis, or else are affordable."""
    for node in layout.weights.keys() & layout.rows.keys():
        levels = min(layout.forms[parent].levels for parent in layout.topology.parents[node])
        kind = "sensing" if node in layout.world.sensors else "blind"
        most = _MOST_ROWS[kind if levels < layout.world.hypotheses else "sensing"]
        if levels ** (groups - 1) >= layout.world.hypotheses and layout.rows[node] > most:
            return False
    return True
