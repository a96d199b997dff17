"""A bound on the work of a proof. It is a count and not a clock, so that results repeat."""

#: A pass over some arrays costs as much as this many evaluations, however short they are.
_PASS = 4000


class OutOfWorkError(Exception):
    """The work allowed is used up. Whoever allowed it catches this."""


class Work:
    """Counts evaluations of a risk curve, of which a core makes about 20 million a second."""

    def __init__(self, most: float) -> None:
        self.most, self.done = most, 0.0

    def spend(self, evaluations: int) -> None:
        """Pay in advance for one pass."""
        if self.done + evaluations + _PASS > self.most:
            raise OutOfWorkError
        self.done += evaluations + _PASS
