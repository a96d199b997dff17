"""A design in words: the value and its rivals, the true errors, then each node's rules."""

from collections.abc import Iterator

import numpy as np

from dagdetect._design.acceptance import total_lines
from dagdetect._design.findings import Findings
from dagdetect._design.scenario_errors import scenario_errors
from dagdetect._design.summary import rule_lines
from dagdetect._inference import CONFIDENCE, Performance, RuleSet
from dagdetect._inference.solution import overshoot
from dagdetect._network.fit_record import recorded_warnings
from dagdetect._network.schedule import final_step
from dagdetect._running.score import Score
from dagdetect._util.text import listing, paragraph, percent_at_most, plural, printable, table
from dagdetect._util.types import Node

#: An error may pass its limit by this share of it before the limit counts as not met.
OVER_LIMIT = 1e-9
#: A larger network shows only this many nodes, those nearest to the centre.
_MOST_NODES = 12
#: So many rules of a node are shown: in a network that is shown whole, and in a larger one.
_MOST_RULES, FEW_RULES = 16, 4
#: Past this size, finding the fixed sample size would take longer than the design did.
_MOST_COMPARED = 200
#: A relative uncertainty of the value, and of the errors, that reaches the six digits shown.
_VISIBLE_IN_VALUE, _VISIBLE_IN_ERRORS = 5e-6, 1e-6
#: A wider proved gap says too little to be worth stating.
_WIDEST_GAP = 0.2


def report(design: Findings) -> str:
    network = design.network
    title = (
        f"Design for {plural(len(network.order), 'node')}, fusion centre "
        f"{design.topology.title(network.fusion)}\n{design.objective!r}"
    )
    if design.held_out is None:
        errors = _confusion(design) if network.hypotheses > 2 else _errors(design)
        each = design.performance.scenarios
        scenarios = "" if each is None else scenario_errors(design.world, each)
        parts = [title, _value(design), errors, scenarios, _samples(design), _rules(design)]
    else:
        parts = [title, str(design.held_out), _rules(design)]
    notes = "\n".join(map(paragraph, _notes(design)))
    return "\n\n".join(part for part in (*parts, notes) if part)


def _value(design: Findings) -> str:
    performance, quantity = design.performance, design.objective._quantity
    shown = _with_uncertainty(performance)
    evaluator = design.objective._evaluator
    if performance.trials or (evaluator.total_is_delay and design.delay.margin is not None):
        shown += " (simulated)"
    rows = [(quantity[0].upper() + quantity[1:], shown)]
    # With dependent sensors no sequential rival can be designed.
    if len(design.network.order) > 1 and not (design.world.dependent and evaluator.has_total):
        single, centralized = design.baselines.best_single, design.baselines.centralized
        alone = "none will do"
        if single:
            alone = f"{single[1]:.6g} ({printable(design.topology.name(single[0]))} alone)"
        rows += [("  best single sensor", alone), ("  centralized optimum", _centralized(design))]
        over = overshoot(design.objective._limits, performance) > 1 + OVER_LIMIT
        if over and (single or centralized):
            rows.append(("", "(the values compared meet the limits, and this design does not)"))
    return table(rows)


def _centralized(design: Findings) -> str:
    """A network can split a tie between readings, which one node can only do by a random draw."""
    found, bound = design.baselines.centralized, design.baselines.lower_bound
    if bound is not None and (found is None or _is_below(bound, found)):
        return f"{bound:.6g} (with a randomised rule)"
    if found is None:
        return "not available"
    if bound is None and _is_below(
        design.performance.value + design.performance.error_bound, found
    ):
        return f"{_with_uncertainty(found)} (one node's best rule, which is no bound on a network)"
    return _with_uncertainty(found)


def _is_below(value: float, other: Performance) -> bool:
    return value < other.value - max(other.error_bound, _VISIBLE_IN_VALUE * abs(other.value))


def _with_uncertainty(performance: Performance) -> str:
    value, margin = performance.value, performance.error_bound
    if margin > _VISIBLE_IN_VALUE * abs(value):
        return f"{value:.6g} +/- {margin:.2g}"
    return f"{value:.6g}"


def _confusion(design: Findings) -> str:
    header = ["", *(f"decide {d}" for d in range(design.network.hypotheses))]
    rows = (
        [f"under H{h}", *(f"{p:.6g}" for p in row)]
        for h, row in enumerate(design.performance.confusion)
    )
    return table([header, *rows])


def _errors(design: Findings) -> str:
    objective = design.objective
    headings = objective._limits[0].headings if objective._limits else ()
    false_alarm, miss = objective._errors(design.performance.confusion)
    lines = {"false alarm": [f"{false_alarm:.6g}"], "miss": [f"{miss:.6g}"]}
    if trials := design.performance.trials:
        score = Score(objective, np.rint(design.performance.confusion * trials))
        for name, share in (("false alarm", score.false_alarm), ("miss", score.miss)):
            lines[name] = [f"{share:.4g} +/- {share.interval(CONFIDENCE)[1] - share:.2g}"]
    for limit, error in zip(objective._limits, design.performance.limited_errors, strict=True):
        cells = limit.cells(error)
        if error > limit.most * (1 + OVER_LIMIT):
            cells[-1] += " NOT MET"
        lines[("false alarm", "miss")[limit.hypothesis]] += cells
    rows = ([f"  {name}", *cells] for name, cells in lines.items())
    return f"{table([['Errors', 'overall', *headings], *rows])}\n{objective._caveat}".rstrip()


def _samples(design: Findings) -> str:
    if not design.objective._evaluator.has_total:
        return f"Each sensor takes 1 sample, {len(design.world.sensors):,} in all."
    total = np.sum(list(design.performance.samples.values()), axis=0)
    delay = [f"{mean:.6g}" for mean in design.delay.mean]
    if design.delay.margin is not None:
        pairs = zip(design.delay.mean, design.delay.margin, strict=True)
        delay = [f"{mean:.5g} +/- {margin:.2g}" for mean, margin in pairs]
        delay.append(f"(simulated, {CONFIDENCE:.1%} confidence)")
    text = table(
        [
            ("Expected", "under H0", "under H1"),
            ("  samples, all nodes", *(f"{mean:.6g}" for mean in total)),
            ("  delay in steps", *delay),
        ]
    )
    return f"{text}\n{paragraph(_saving(design))}".rstrip()


def _saving(design: Findings) -> str:
    """Compare the design with the test of fixed size that meets the same limits."""
    world, evaluator = design.world, design.objective._evaluator
    # A design that breaks the limits would seem to save what it does not.
    if design.objective._fixed_test_limits is None or design.solution.origin or world.dependent:
        return ""
    if len(world.topology.order) > _MOST_COMPARED:
        return "For the saving against a fixed test, call fixed_sample_size."
    if (size := design.baselines.fixed_samples) is None:
        return "No fixed sample size was found that meets these limits."
    samples = dict.fromkeys(world.sensors, size)
    step = final_step(world.topology, samples, design.rule_set.layout.early)
    fixed = evaluator.total_of_run(world, samples, step)
    saving = 1 - design.performance.value / fixed if fixed else 0.0
    return (
        f"A fixed test needs {plural(size, 'sample')} per sensor, a {evaluator.total_name} of "
        f"{fixed:.6g}: the saving is {100 * saving:.1f} %."
    )


def _rules(design: Findings) -> str:
    rule_set, sensors = design.rule_set, design.world.sensors
    idle = {node for node in rule_set.unused if not np.ptp(rule_set.rules[node].messages[:, 0])}
    copies = _distinct_nodes(rule_set, idle - {design.network.fusion})
    shown = _nearest_to_centre(rule_set, list(copies))
    lines = []
    for node in shown:
        form, title = rule_set.rules[node].form, design.topology.title(node)
        if copies[node]:
            title += f" and {copies[node]:,} more like it"
        title += (
            f": {printable(sensors[node]._summary(), 70)}" if node in sensors else ": no sensor"
        )
        if node in design.world.missing:
            title += f", missing {design.world.missing[node]:g}"
        if form.early:
            title += ", does not wait"
            title += ", and ignores its sensor" if node in sensors and not form.sequential else ""
        if form.sequential:
            under_h0, under_h1 = design.performance.samples[node]
            title += f", mean samples {under_h0:.5g} under H0 and {under_h1:.5g} under H1"
        rules = rule_lines(rule_set, node, _MOST_RULES if len(copies) <= _MOST_NODES else FEW_RULES)
        lines += [title, table(("", *filter(None, line)) for line in rules)]
        if form.sequential and len(copies) <= _MOST_NODES:
            samples = float(design.performance.samples[node].max())
            lines += [f"  {line}" for line in total_lines(rule_set, node, samples)]
    if rest := sum(1 + others for node, others in copies.items() if node not in shown):
        lines.append(f"... and {plural(rest, 'more node')}; see rule(node, given).")
    if rule_set.unused:
        unused = (node for node in sensors if node in rule_set.unused)
        names = ", ".join(printable(design.topology.name(node)) for node in unused)
        lines += ["", paragraph(f"Sensors that are not used, and need not be present: {names}.")]
    return "\n".join(lines)


def _distinct_nodes(rule_set: RuleSet, left_out: set[Node]) -> dict[Node, int]:
    """Leaves that share their rules are shown once. Return how many others each stands for."""
    world, topology = rule_set.world, rule_set.world.topology
    groups: dict[object, list[Node]] = {}
    for node in topology.order:
        if node in left_out:
            continue
        sensing = world.sensors.get(node), world.missing.get(node)
        leaf = topology.settings[node], sensing, rule_set.rules[node]
        groups.setdefault((node,) if topology.parents[node] else leaf, []).append(node)
    return {first: len(others) for first, *others in groups.values()}


def _nearest_to_centre(rule_set: RuleSet, nodes: list[Node]) -> list[Node]:
    if len(nodes) <= _MOST_NODES:
        return nodes
    topology, allowed = rule_set.world.topology, set(nodes)
    nearest = [topology.fusion]
    for node in nearest:
        if len(nearest) < _MOST_NODES:
            nearest += [p for p in topology.parents[node] if p in allowed and p not in nearest]
    return [node for node in nodes if node in nearest[:_MOST_NODES]]


def _notes(design: Findings) -> Iterator[str]:
    topology, (rule_set, performance, record, origin, _) = design.topology, design.solution
    yield from (f"Warning: {text}" for text in recorded_warnings(design.network._graph_data))
    yield from dict.fromkeys(note for rule in rule_set.rules.values() for note in rule.form.notes)
    if unheard := topology.unheard_in_words():
        yield unheard
    if (world := design.world).correlated:
        yield (
            f"The noises of any two of the {len(world.correlated):,} Gaussian sensors have a "
            f"correlation of {world.dependence.correlation:g}."
        )
    if ignored := design.objective._ignored_wait(design.world):
        yield ignored
    if waiting := _needlessly_waiting(design):
        yield (
            f"A node takes no sample until all its parents have decided. With wait=False on "
            f"{listing(waiting)} it need not wait for them, which usually shortens the delay."
        )
    if performance.trials:
        yield (
            f"All figures are simulated, in {performance.trials:,} trials under each hypothesis. "
            f"Their margins hold with {CONFIDENCE:.1%} confidence."
        )
    if (error := performance.grid_error) > _VISIBLE_IN_ERRORS:
        yield f"The errors come from a grid, and are uncertain by about {error:.1g} of their size."
    if performance.edited:
        remedy = "run verify" if design.world.modelled else "score it on labelled rows"
        yield f"The file was edited after it was saved, so these figures may not hold; {remedy}."
    if record is None:
        yield from origin or ["These thresholds were given, not optimised."]
        return
    yield from record.notes
    if not record.converged:
        yield "The search did NOT converge: the figures hold for these rules, but can be bettered."
    if len(topology.order) > 1:
        starts = f"{record.reached:,} of {plural(record.starts, 'start')}"
        yield f"{starts} reached the best value found. {_optimality(design)}"


def _needlessly_waiting(design: Findings) -> list[Node]:
    """Return the nodes of a design for delay that wait for a parent's test."""
    layout, settings = design.rule_set.layout, design.topology.settings
    if not design.objective._evaluator.total_is_delay:
        return []
    nodes = [node for node in reversed(layout.topology.order) if node in layout.delayed]
    return [node for node in nodes if settings[node].wait and layout.delayed_parents(node)]


def _optimality(design: Findings) -> str:
    if design.solution.is_unbeatable(design.objective._criterion(design.network.hypotheses)):
        return "No design can have a lower value."
    gap = design.proved_gap
    if gap is None or gap > _WIDEST_GAP:
        return "The optimum is local, not proved global."
    return f"It is proved that no design is better by more than {percent_at_most(gap)}."
