"""When the fusion centre starts, where each node's parents are independent.

Times are counted from 0 here, so that a node's finish is its start plus its own time. Laws are cut
where a remainder is left, so the absolute precision of the FFT is enough.
"""

from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from dagdetect._inference.layout import Layout
from dagdetect._rules import extend
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array, Node

#: From the price of a result to the price of each input.
Pullback = Callable[[Array], list[Array]]
#: From the price of the centre's (tuple, start) to that of each node's (message, row, time).
TimePrices = Callable[[Array], dict[Node, Array]]


class TreeTiming:
    """Exact on trees. With shared ancestors it is only a guide for the search."""

    #: The entries of its joint tables: it has none.
    size = 0

    def __init__(self, layout: Layout, remainder: float, by_tuple: bool = True) -> None:
        self.layout, self.remainder = layout, remainder
        #: A mean delay needs only when the centre starts, not what it has heard by then.
        self.by_tuple = by_tuple
        self.nodes = [node for node in layout.nodes if node in layout.topology.heard]

    def run(self, times: Mapping[Node, Array]) -> tuple[Array, TimePrices]:
        """Map each node's ``(Z, L, R, T)`` to the centre's P(tuple, start), ``(Z, R, T)``."""
        finish: dict[Node, Array] = {}
        tape = []
        for node in self.nodes:
            parents, start, pull_start = self.start(node, finish, len(times[self.nodes[0]]))
            if node == self.layout.topology.fusion:
                break
            total, pull_total = add_times(start, times[node])
            finish[node] = without_tail(total, self.remainder)
            tape.append((node, parents, pull_start, pull_total))

        def backward(price: Array) -> dict[Node, Array]:
            pending: dict[Node, Array] = {}

            def hand_back(parents: list[Node], prices: list[Array]) -> None:
                for parent, share in zip(parents, prices, strict=True):
                    pending[parent] = pending.get(parent, 0) + share

            hand_back(parents, pull_start(price))
            prices = {}
            for node, own_parents, own_start, own_total in reversed(tape):
                start_price, prices[node] = own_total(pending.pop(node))
                hand_back(own_parents, own_start(start_price))
            return prices

        return start, backward

    def start(
        self, node: Node, finish: Mapping[Node, Array], batch: int
    ) -> tuple[list[Node], Array, Pullback]:
        """A node has started by time t when all its parents have finished by then."""
        layout = self.layout
        senders = layout.topology.parents[node]
        if not senders:
            return [], np.ones((batch, 1, 1)), lambda price: []
        parents = [layout.original(parent) for parent in senders]
        if node in layout.weights:
            terms = Counter(zip(parents, layout.weights[node], strict=True))
            parents = [parent for parent, _ in terms]
        links = [layout.channel(parent, node) for parent in parents]
        steps = max(finish[parent].shape[-1] for parent in parents)
        merged = node == layout.topology.fusion and not self.by_tuple
        if merged:
            links = [np.ones((len(link), 1)) for link in links]
        done = [
            link.T @ np.cumsum(resize(finish[parent], steps), axis=-1)
            for parent, link in zip(parents, links, strict=True)
        ]
        if node in layout.weights:
            powers = [((0,) if merged else weights, n) for (_, weights), n in terms.items()]
            started, pull = _by_sum(done, powers, 1 if merged else layout.rows[node])
        else:
            started, pull = _by_tuple(done)

        def pullback(price: Array) -> list[Array]:
            prices = pull(-np.diff(price, axis=-1, append=0))
            return [
                np.cumsum((link @ share)[..., ::-1], axis=-1)[..., ::-1][..., : finish[p].shape[-1]]
                for p, link, share in zip(parents, links, prices, strict=True)
            ]

        return parents, np.diff(started, axis=-1, prepend=0), pullback


def without_tail(law: Array, remainder: float) -> Array:
    """Cut a law ``(Z, L, T)`` where no more than `remainder` is left."""
    left = np.cumsum(law.sum(axis=1)[:, ::-1], axis=1).max(axis=0)
    # Two steps more than ever occur, so that there is a price for stopping later.
    return law[..., : np.count_nonzero(left > remainder) + 2]


def add_times(start: Array, own: Array) -> tuple[Array, Pullback]:
    """Add a start ``(Z, R, T)`` to a node's own time ``(Z, L, R, T)``, giving ``(Z, L, T)``."""
    steps = start.shape[-1] + own.shape[-1] - 1
    if start.shape[-1] == 1:
        return _from_first_step(start, own)
    from scipy import fft

    size = fft.next_fast_len(steps, real=True)
    first, second = fft.rfft(start, size)[:, None], fft.rfft(own, size)

    def pullback(price: Array) -> list[Array]:
        spectrum = fft.rfft(extend(price, steps), size)[:, :, None]
        return [
            fft.irfft((spectrum * second.conj()).sum(axis=1), size)[..., : start.shape[-1]],
            fft.irfft(spectrum * first.conj(), size)[..., : own.shape[-1]],
        ]

    return fft.irfft((first * second).sum(axis=2), size)[..., :steps], pullback


def _from_first_step(start: Array, own: Array) -> tuple[Array, Pullback]:
    """Do what `add_times` does, for a node that starts at once."""

    def pullback(price: Array) -> list[Array]:
        price = extend(price, own.shape[-1])[:, :, None]
        return [(price * own).sum(axis=(1, 3))[..., None], price * start[:, None]]

    return (start[:, None] * own).sum(axis=2), pullback


def _by_tuple(done: list[Array]) -> tuple[Array, Pullback]:
    partial = [np.ones_like(done[0][:, :1])]
    for factor in done:
        product = partial[-1][:, :, None] * factor[:, None]
        partial.append(product.reshape(len(factor), -1, factor.shape[-1]))

    def pullback(price: Array) -> list[Array]:
        prices = []
        for before, factor in zip(partial[-2::-1], done[::-1], strict=True):
            price = price.reshape(*before.shape[:2], *factor.shape[1:])
            prices.append((price * before[:, :, None]).sum(axis=1))
            price = (price * factor[:, None]).sum(axis=2)
        return prices[::-1]

    return partial[-1], pullback


def _by_sum(
    done: list[Array], powers: list[tuple[tuple[int, ...], int]], rows: int
) -> tuple[Array, Pullback]:
    """Multiply the parents' generating functions at the roots of unity."""
    angles = -2j * np.pi / rows * np.arange(rows // 2 + 1)[:, None]
    phases = [np.exp(angles * weights) for weights, _ in powers]
    spectra = [phase @ factor for phase, factor in zip(phases, done, strict=True)]
    all_but_one = [s ** (power - 1) for s, (_, power) in zip(spectra, powers, strict=True)]
    partial = [np.ones_like(spectra[0])]
    for spectrum, rest in zip(spectra, all_but_one, strict=True):
        partial.append(partial[-1] * spectrum * rest)

    def pullback(price: Array) -> list[Array]:
        after = np.fft.rfft(price, axis=1).conj() / rows
        # Each frequency also stands for its mirror image.
        after[:, 1 : (rows + 1) // 2] *= 2
        prices = []
        for k in reversed(range(len(done))):
            after = after * all_but_one[k]
            prices.append(powers[k][1] * (phases[k].T @ (after * partial[k])).real)
            after *= spectra[k]
        return prices[::-1]

    return np.fft.irfft(partial[-1], rows, axis=1), pullback
