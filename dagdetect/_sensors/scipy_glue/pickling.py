"""Copies of SciPy's distributions that are true to the original, in this process or another."""

import copyreg
import weakref
from functools import partial
from typing import Any
from uuid import UUID, uuid4

#: The identity of each live distribution that has been asked for one, by its `id`.
_IDENTITIES: dict[int, UUID] = {}


def identity(source: Any, inherited: UUID | None = None) -> UUID:
    """Return what tells `source` from other distributions. A copy inherits its original's."""
    if id(source) not in _IDENTITIES:
        weakref.finalize(source, _IDENTITIES.pop, id(source), None)
    return _IDENTITIES.setdefault(id(source), inherited or uuid4())


def repair_pickling(source: Any) -> None:
    """Tell pickle and copy how to rebuild the classes that they would get wrong.

    The repair is registered for the class, so it also reaches a normal inside a mixture or a
    truncation, and a distribution that is kept as a node's attribute.
    """
    from scipy import stats

    normals = [stats.Normal]
    for normal in normals:
        copyreg.pickle(normal, _reduce_normal)
        normals += normal.__subclasses__()
    if type(getattr(source, "dist", None)) is type(stats.poisson_binom):
        copyreg.pickle(type(source), _reduce_poisson_binom)


def _reduce_normal(normal: Any) -> tuple[Any, ...]:
    # Pickle calls Normal.__new__ without arguments, and that makes a standard normal.
    return object.__new__, (type(normal),), vars(normal)


def _reduce_poisson_binom(frozen: Any) -> tuple[Any, ...]:
    # Its copy would take each of the probabilities for a distribution of its own.
    return partial(_poisson_binom, *frozen.args, **frozen.kwds), ()


def _poisson_binom(*arguments: Any, **keywords: Any) -> Any:
    from scipy import stats

    return stats.poisson_binom(*arguments, **keywords)
