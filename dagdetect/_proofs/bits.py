"""The best that a decision can do after hearing one bit from each of a few independent senders.

Its least risk is concave in each sender's operating point, being the least of linear functions. So
over a sender's polygon it is least at a corner. The best corners are found by branch and bound. A
*box* gives each sender a range of corners, which lie in the triangle of the range's two ends and
an *apex*, where its first and last edges cross. The risk in a box is at least the least over one
vertex from each triangle.
"""

import math
from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from dagdetect._proofs.curve import Optima
from dagdetect._proofs.stages import Message, Stage
from dagdetect._proofs.work import Work
from dagdetect._util.types import Array

#: A box is dropped when it cannot gain more than this share of the stage's tolerance.
_PRUNING = 0.1
#: Evaluations made at once. More would not fit the cache.
_CHUNK = 100_000
#: The places of a triangle's vertices.
_LOW, _HIGH, _APEX = range(3)


class _Boxes(NamedTuple):
    #: The number of the weight that each box is searched for, ``(N,)``.
    owner: Array
    #: The first and the last corner of each sender, ``(senders, N)``.
    low: Array
    high: Array

    def take(self, chosen: Array | slice) -> "_Boxes":
        return _Boxes(*(field[..., chosen] for field in self))

    def halved(self, senders: Array) -> "_Boxes":
        """Cut each box in two, across the range of one sender."""
        cut, middle = np.arange(len(self.low))[:, None] == senders, (self.low + self.high) // 2
        return _Boxes(
            np.tile(self.owner, 2),
            np.hstack([self.low, np.where(cut, middle + 1, self.low)]),
            np.hstack([np.where(cut, middle, self.high), self.high]),
        )


class Bits(Stage):
    """The stage `then`, which may follow another design for each tuple of these messages."""

    def __init__(
        self, messages: Sequence[Message], then: Stage, tolerance: float, work: Work
    ) -> None:
        super().__init__(tolerance, work)
        self.messages, self.then = messages, then.curve
        self.senders = [message.sender.curve for message in messages]
        #: Each way to take one vertex from every triangle, ``(3^senders, senders)``.
        self.choices = np.array(list(product(range(3), repeat=len(messages))))
        self.tuples = math.prod(3 if message.lost else 2 for message in messages)

    def optima(self, weights: Array) -> Optima:
        lower, corners = self.best_corners(weights)
        points = [own.corners[:, None, at] for own, at in zip(self.senders, corners, strict=True)]
        return self.then.after(self._heard(points)[:, 0], weights, lower)

    def best_corners(self, weights: Array) -> tuple[Array, Array]:
        """Return a lower bound at each weight, and corners ``(senders, W)`` that come near it."""
        last = np.array([len(sender.weights) - 1 for sender in self.senders])
        corners = np.zeros((len(last), len(weights)), np.intp)
        boxes = _Boxes(np.arange(len(weights)), corners.copy(), corners + last[:, None])
        lower, best = np.full((2, len(weights)), np.inf)
        real = np.flatnonzero((self.choices != _APEX).all(axis=1))
        while len(boxes.owner):
            self.work.spend(len(boxes.owner) * len(self.choices) * self.tuples)
            risks, owner = self._risks(boxes, weights), boxes.owner
            reached, least = risks[real].min(axis=0), risks.min(axis=0)
            np.minimum.at(best, owner, reached)
            leaders = np.flatnonzero(reached == best[owner])
            ends = self.choices[real[risks[:, leaders][real].argmin(axis=0)]].T
            leading = boxes.take(leaders)
            corners[:, leading.owner] = np.where(ends == _LOW, leading.low, leading.high)

            has_apex = boxes.high - boxes.low > 1
            live = has_apex.any(axis=0) & (least < best[owner] * (1 - _PRUNING * self.tolerance))
            np.minimum.at(lower, owner[~live], least[~live])
            doubts = np.where(has_apex[:, live], self._apex_gains(risks[:, live]), -1)
            boxes = self._without_mirror_images(boxes.take(live).halved(doubts.argmax(axis=0)))
        return np.minimum(lower, best), corners

    def _risks(self, boxes: _Boxes, weights: Array) -> Array:
        """Return the risk of each choice of vertices in each box, ``(choices, N)``."""
        size, risks = max(_CHUNK // (len(self.choices) * self.tuples), 1), []
        for first in range(0, len(boxes.owner), size):
            part = boxes.take(slice(first, first + size))
            heard = self._heard([self._triangles(k, part) for k in range(len(self.senders))])
            risks.append(self.then(heard[0], heard[1] * weights[part.owner]).sum(axis=1))
        return np.hstack(risks)

    def _triangles(self, place: int, boxes: _Boxes) -> Array:
        """Return one sender's triangles as ``(2 errors, 3 vertices, N)``."""
        sender, low, high = self.senders[place], boxes.low[place], boxes.high[place]
        triangles = sender.corners[:, [low, high, low]]
        wide = np.flatnonzero(high - low > 1)
        triangles[:, _APEX, wide] = sender.chord(low[wide] + 1, high[wide])
        return triangles

    def _heard(self, points: Sequence[Array]) -> Array:
        """Return P_h(tuple) as ``(2, choices, tuples, N)``, from points ``(2, vertices, N)``."""
        heard = np.ones((2, 1, 1, points[0].shape[-1]))
        for message, own in zip(self.messages, points, strict=True):
            arrives = arrival_probabilities(message, own)
            both = heard[:, :, None, :, None] * arrives[:, None, :, None, :]
            heard = both.reshape(2, both.shape[1] * both.shape[2], -1, both.shape[-1])
        return heard

    def _apex_gains(self, risks: Array) -> Array:
        """Return how much each sender's apex lowers the risks of each box, ``(senders, N)``."""
        count, gains = len(self.senders), []
        for place in range(count):
            own = risks.reshape(3**place, 3, 3 ** (count - 1 - place), -1)
            gain = np.minimum(own[:, _LOW], own[:, _HIGH]) - own[:, _APEX]
            gains.append(np.maximum(gain, 0).sum(axis=(0, 1)))
        return np.array(gains)

    def _without_mirror_images(self, boxes: _Boxes) -> _Boxes:
        """Equal senders can swap their corners, so only rising ones need be searched."""
        for place, (first, second) in enumerate(pairwise(self.messages)):
            if first == second:
                boxes = boxes.take(boxes.low[place] <= boxes.high[place + 1])
        return boxes


def arrival_probabilities(message: Message, points: Array) -> Array:
    """Return P_h(arrives as m) as ``(2, ..., m, N)``, from operating points ``(2, ..., N)``."""
    intact = max(1 - message.flip - message.lost, 0.0)
    wrong = intact * points + message.flip * (1 - points)
    right = intact * (1 - points) + message.flip * points
    arrives = np.empty((*points.shape[:-1], 3 if message.lost else 2, points.shape[-1]))
    arrives[0, ..., 0, :], arrives[0, ..., 1, :] = right[0], wrong[0]
    arrives[1, ..., 0, :], arrives[1, ..., 1, :] = wrong[1], right[1]
    arrives[..., 2:, :] = message.lost
    return arrives
