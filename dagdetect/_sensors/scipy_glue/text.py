"""SciPy distributions as text, such as ``norm(0, 1)``, and back. Nothing is ever evaluated."""

import ast
import math
import reprlib
from typing import Any

import numpy as np

from dagdetect._errors import DagDetectError, InputError, suggestion

#: SciPy's newer classes that can be saved, with their keyword arguments.
CLASSES = {"Normal": ("mu", "sigma"), "Uniform": ("a", "b"), "Binomial": ("n", "p"), "Logistic": ()}


def describe(distribution: Any) -> str | None:
    """Return the text that `parse` turns back into `distribution`, or None if there is none."""
    from scipy import stats

    family: Any = getattr(distribution, "dist", None)
    if family is None:
        name = type(distribution).__name__.removeprefix("Standard")
        if name not in CLASSES or not type(distribution).__module__.startswith("scipy."):
            return None
        return _call(name, [getattr(distribution, key) for key in CLASSES[name]])
    discrete = isinstance(family, stats.rv_discrete)
    keys = [*(family.shapes or "").replace(",", " ").split(), "loc", *["scale"] * (not discrete)]
    given = {"loc": 0, "scale": 1, **dict(zip(keys, distribution.args, strict=False))}
    arguments = [{**given, **distribution.kwds}[key] for key in keys]
    if type(family) is stats.rv_histogram:
        return _call("rv_histogram", [*histogram_arguments(family), *arguments])
    if discrete and hasattr(family, "xk"):
        return _call("rv_discrete", [family.xk, family.pk, *arguments])
    name = str(family.name)
    stock: Any = getattr(stats, name, None)
    same = type(stock) is type(family) and (stock.a, stock.b) == (family.a, family.b)
    return _call(name, arguments) if same else None


def histogram_arguments(family: Any) -> tuple[Any, Any, bool]:
    """Return an ``rv_histogram``'s heights and edges, and whether the heights are densities."""
    try:
        # SciPy has no public way to ask for them.
        (heights, edges), density = family._histogram, family._density
    except AttributeError:
        raise DagDetectError(
            "dagdetect cannot read the bins of an rv_histogram from this version of SciPy; "
            "use a Histogram sensor, or upgrade dagdetect."
        ) from None
    return heights, edges, density is None or density


def _call(name: str, arguments: list[Any]) -> str:
    return f"{name}({', '.join(_text(np.asarray(item, float).tolist()) for item in arguments)})"


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    return repr(value + 0.0).removesuffix(".0")


def parse(text: str) -> Any:
    """Return the distribution that `text` names."""
    shown = reprlib.repr(text.strip())
    try:
        call = ast.parse(text.strip(), mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
            raise ValueError
        arguments = [_literal(node) for node in call.args]
        keywords = {str(item.arg): _literal(item.value) for item in call.keywords}
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise InputError(
            f"The distribution {shown} cannot be read; give SciPy's name for it with numbers as "
            'arguments, such as "norm(0, 1); laplace(1, 2)".'
        ) from None
    make = _maker(call.func.id)
    try:
        with np.errstate(all="ignore"):
            return make(*arguments, **keywords)
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(
            f"The distribution {shown} has the wrong arguments ({error}); "
            f"see scipy.stats.{call.func.id}."
        ) from None


def _literal(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int() | float() as value):
            # Some of SciPy's samplers refuse a count that is a float.
            return value if abs(value) < 2**31 else float(value)
        case ast.Name(id="inf"):
            return math.inf
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant() | ast.Name() as operand):
            return -_literal(operand)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_literal(item) for item in items]
    raise ValueError


def _maker(name: str) -> Any:
    from scipy import stats

    if name == "rv_histogram":
        return lambda heights, edges, density=True, loc=0, scale=1: stats.rv_histogram(
            (heights, edges), density=bool(density)
        )(loc, scale)
    if name == "rv_discrete":
        return lambda xk, pk, loc=0: stats.rv_discrete(values=(xk, pk))(loc)
    if name in CLASSES and hasattr(stats, name):
        return lambda *values, **keywords: getattr(stats, name)(
            **dict(zip(CLASSES[name], values, strict=bool(values))), **keywords
        )
    stock = {
        key: value
        for key, value in vars(stats).items()
        if isinstance(value, stats.rv_continuous | stats.rv_discrete)
    }
    if name not in stock:
        raise InputError(
            f"scipy.stats has no distribution {reprlib.repr(name)}; give one such as norm."
            + suggestion(name[:100], stock)
        )
    return stock[name]
