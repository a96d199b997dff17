"""An inspection plan: its accept and reject numbers, and its operating characteristic."""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import dagdetect as dd

GOOD, BAD = 0.02, 0.08  # The share of defective items in a good lot, and in a bad one.


def inspector(bad=BAD):
    """A reading is 1 for a defective item. At most 150 items are inspected."""
    G = nx.DiGraph()
    G.add_node("inspector", sensor="bernoulli", p=(GOOD, bad), horizon=150)
    return G


# The producer's risk is that a good lot is rejected, and the consumer's that a bad one is accepted.
plan = dd.optimize(inspector(), dd.ExpectedSamples(alpha=0.05, beta=0.10))
fixed = dd.fixed_sample_size(inspector(), alpha=0.05, beta=0.10)
print(f"producer's risk {plan.false_alarm:.3f}, consumer's risk {plan.miss:.3f}")
print(f"{plan.value:.0f} items on average, where a single sampling plan takes {fixed}\n")

rule = plan.rule("inspector")
items = np.arange(1, rule.stopping_time.shape[1] + 1)
numbers = np.maximum(rule.totals(items), -1)  # Below 0, the lot cannot be accepted yet.
changes = np.r_[True, np.diff(numbers, axis=0).any(axis=1)]
print("from item  accept with at most  reject with at least")
for item, (accept, reject) in zip(items[changes], numbers[changes], strict=True):
    print(f"{item:<11}{f'{accept:.0f}' if accept >= 0 else '-':<21}{reject:.0f}")

# The same plan, applied to lots of every quality.
shares = np.linspace(0.005, 0.14, 28)
lots = [plan.under(inspector(share)) for share in shares]

figure, (chart, oc, asn) = plt.subplots(1, 3, figsize=(15, 4), layout="constrained")
dd.plot.boundaries(plan, paths=3, ax=chart)
oc.plot(shares, [lot.miss for lot in lots])
oc.set(title="Operating characteristic", ylabel="P(accept the lot)")
asn.plot(shares, [lot.expected_samples["inspector"][1] for lot in lots], label="this plan")
asn.axhline(fixed, color="black", linestyle="--", label="single sampling")
asn.set(title="Average sample number", ylabel="items inspected", ylim=(0, None))
asn.legend()
for ax in (oc, asn):
    ax.set_xlabel("share of defective items")
    for designed_for in (GOOD, BAD):
        ax.axvline(designed_for, color="grey", linestyle=":")
figure.savefig("inspection.png", dpi=100)
print("\nWrote inspection.png")
