"""Write api.md from the package's signatures and docstrings: ``python docs/make_api.py``.

The page lists whatever is in ``__all__``, so a new public name needs no change here.
"""

import inspect
import re
import textwrap
import types
import typing
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import dagdetect
from dagdetect import plot, strategies

PAGE = Path(__file__).with_name("api.md")
LINE_LENGTH = 100

INTRODUCTION = """\
# API

<!-- Written by make_api.py. Edit the docstrings, then run: python docs/make_api.py -->

These are all the public names, and anything else is private. `help(dagdetect.optimize)` shows the
same text with examples. `DiGraph` is networkx's, `ndarray` NumPy's, `Executor` that of
`concurrent.futures` and `Axes` matplotlib's. `Hashable` is the name of a node or a column."""

FUNCTIONS, CLASSES = "Functions", "Networks, designs and results"
OBJECTIVES, SENSORS, ERRORS = "Objectives", "Sensors", "Errors and warnings"
PICTURES, STRATEGIES = "Pictures", "Strategies"

#: The groups in the order of the page, each with its opening paragraph.
GROUPS = {
    FUNCTIONS: "[A first design](first-design.md) shows the main ones at work.",
    CLASSES: "A class that is shown without a signature is made by the package, not by you.",
    OBJECTIVES: "[Objectives](objectives.md) helps to choose one. The base class is for type hints "
    "and\n`isinstance`, not for subclassing.",
    SENSORS: "[Sensors](sensors.md) has the formulas and the valid ranges. The base class is for "
    "type hints and\n`isinstance`, not for subclassing.",
    ERRORS: "An error's message says what is wrong and what to do about it.",
    PICTURES: "`dagdetect.plot` needs matplotlib. [Pictures](pictures.md) shows the results.",
    STRATEGIES: "`dagdetect.strategies` needs hypothesis. "
    "[Checking a design](verifying.md#strategies) has an example.",
}

SECTION_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
#: The sections of a numpy-style docstring that list entries, and are not prose.
LISTS = ("Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns")


def type_name(annotation: Any) -> str:
    """Spell a type without module paths, in the same way on every version of Python and NumPy."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if isinstance(annotation, typing.ForwardRef):
        return type_name(annotation.__forward_arg__)
    if isinstance(annotation, str):
        return re.sub(r"\b(\w+\.)+(?=\w)", "", annotation)
    if isinstance(annotation, list):
        return f"[{', '.join(map(type_name, annotation))}]"
    if annotation is None or annotation is types.NoneType:
        return "None"
    if annotation is Ellipsis:
        return "..."
    if origin in (typing.Union, types.UnionType):
        return " | ".join(map(type_name, arguments))
    if origin is typing.Literal:
        return f"Literal[{', '.join(map(literal, arguments))}]"
    if origin is typing.ClassVar:
        return type_name(arguments[0])
    name = (origin or annotation).__name__
    if name in ("ndarray", "NDArray"):
        return "ndarray"
    return f"{name}[{', '.join(map(type_name, arguments))}]" if arguments else name


def is_private(annotation: Any) -> bool:
    """Whether a type mentions a class of the package that users cannot import."""
    if str(getattr(annotation, "__module__", "")).startswith("dagdetect._"):
        return True
    return any(map(is_private, typing.get_args(annotation)))


def literal(value: Any) -> str:
    """Spell a default value, or "..." if it is not a plain one."""
    if isinstance(value, str):
        return f'"{value}"'
    return repr(value) if isinstance(value, int | float | tuple | None) else "..."


def parameter_text(parameter: inspect.Parameter) -> str:
    stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}
    text, equals = stars.get(parameter.kind, "") + parameter.name, "="
    # Any says nothing, and the list of parameters says what is accepted.
    if parameter.annotation not in (parameter.empty, Any):
        text, equals = f"{text}: {type_name(parameter.annotation)}", " = "
    if parameter.default is not parameter.empty:
        text += equals + literal(parameter.default)
    return text


def signature_block(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    parts = []
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(p.startswith("*") for p in parts):
            parts.append("*")
        if parameter.name != "self":
            parts.append(parameter_text(parameter))
    result = ""
    if not inspect.isclass(function) and signature.return_annotation is not signature.empty:
        result = f" -> {type_name(signature.return_annotation)}"
    text = f"{name}({', '.join(parts)}){result}"
    if len(text) > LINE_LENGTH:
        text = "\n".join([f"{name}(", *(f"    {part}," for part in parts), f"){result}"])
    # The tests of the manual run blocks marked "python", and only show those marked "py".
    return f"```py\n{text}\n```"


def users_construct(cls: type) -> bool:
    """Whether a class is one to call: not an error, a base class, or built from private parts."""
    if issubclass(cls, BaseException) or cls in (dagdetect.Objective, dagdetect.Sensor):
        return False
    parameters = inspect.signature(cls).parameters.values()
    return not any(is_private(parameter.annotation) for parameter in parameters)


def markdown(text: str) -> str:
    """Turn the little reStructuredText that the docstrings use into Markdown."""
    return text.replace("``", "`").replace("::\n", ":\n").strip()


def one_line(text: str) -> str:
    return " ".join(markdown(text).split())


def sections(definition: Any) -> dict[str, str]:
    """Split a numpy-style docstring by its headings. The opening text has the heading ""."""
    parts = ["", *SECTION_HEADING.split(inspect.getdoc(definition) or "")]
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section: str) -> Iterator[tuple[str, str, str]]:
    """Yield the name, the type and the description of each entry in a section."""
    for heading, description in re.findall(r"^(\S.*)((?:\n(?: .*)?$)*)", section, re.MULTILINE):
        name, _, kind = heading.partition(" : ")
        yield name, one_line(kind), one_line(description)


def bullet(name: str, kind: str, description: str) -> str:
    text = f"`{name}`"
    if kind:
        text += f" ({kind})"
    if description:
        text += f": {description}"
    return textwrap.fill(
        text,
        LINE_LENGTH,
        initial_indent="- ",
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def docstring_blocks(definition: Any) -> Iterator[str]:
    """Yield a docstring's paragraphs and lists. Attributes are left to `attribute_list`."""
    for heading, text in sections(definition).items():
        if heading in ("Examples", "Attributes"):
            continue
        if heading:
            yield f"**{heading}**"
        if heading in LISTS:
            yield "\n".join(bullet(*entry) for entry in entries(text))
        else:
            yield markdown(text)


def is_listed(cls: type) -> bool:
    """Whether a base class has its own entry, here or in Python's manual."""
    return cls.__name__ in dagdetect.__all__ or not cls.__module__.startswith("dagdetect")


def own_members(cls: type) -> dict[str, Any]:
    """Return the public members that no listed base class has. Fields map to their type's name."""
    members: dict[str, Any] = {}
    for owner in reversed(cls.__mro__):
        members |= vars(owner)
        fields = inspect.get_annotations(owner)
        members |= {name: type_name(kind) for name, kind in fields.items() if name[0] != "_"}
    inherited = set()
    for base in filter(is_listed, cls.__mro__[1:]):
        inherited |= {*dir(base), *inspect.get_annotations(base)}
    return {
        name: member for name, member in members.items() if name[0] != "_" and name not in inherited
    }


def is_method(member: Any) -> bool:
    return isinstance(member, types.FunctionType | classmethod | staticmethod)


def attribute_list(cls: type) -> str:
    """List properties and fields. A field that only holds an argument is not listed twice."""
    documented = {entry[0]: entry for entry in entries(sections(cls).get("Attributes", ""))}
    arguments = inspect.signature(cls).parameters if users_construct(cls) else {}
    lines = [bullet(*entry) for entry in documented.values()]
    for name, member in own_members(cls).items():
        if name in documented or name in arguments or is_method(member):
            continue
        if isinstance(member, property | cached_property):
            getter = member.fget if isinstance(member, property) else member.func
            kind = type_name(inspect.signature(getter).return_annotation)
            lines.append(bullet(name, f"`{kind}`", one_line(sections(getter)[""])))
        else:
            kind = member if isinstance(member, str) else type(member).__name__
            lines.append(bullet(name, f"`{kind}`", ""))
    return "\n".join(lines)


def class_blocks(name: str, cls: type) -> Iterator[str]:
    if users_construct(cls):
        yield signature_block(name, cls)
    yield from docstring_blocks(cls)
    if issubclass(cls, BaseException):
        bases = " and ".join(f"`{base.__name__}`" for base in cls.__bases__)
        yield f"It derives from {bases}."
    if attributes := attribute_list(cls):
        yield "**Attributes**"
        yield attributes
    for member_name, member in own_members(cls).items():
        if is_method(member):
            method = getattr(cls, member_name)
            yield f"#### {name}.{member_name}"
            yield signature_block(member_name, method)
            yield from docstring_blocks(method)


def group_of(definition: Any) -> str:
    if not inspect.isclass(definition):
        return FUNCTIONS
    bases = {dagdetect.Objective: OBJECTIVES, dagdetect.Sensor: SENSORS, BaseException: ERRORS}
    return next((group for base, group in bases.items() if issubclass(definition, base)), CLASSES)


def public_names() -> dict[str, dict[str, Any]]:
    """Return each group's definitions by name."""
    groups: dict[str, dict[str, Any]] = {group: {} for group in GROUPS}
    for name in sorted(dagdetect.__all__):
        definition = getattr(dagdetect, name)
        groups[group_of(definition)][name] = definition
    for group, module in ((PICTURES, plot), (STRATEGIES, strategies)):
        prefix = module.__name__.removeprefix("dagdetect.")
        groups[group] = {f"{prefix}.{name}": getattr(module, name) for name in module.__all__}
    return groups


def link(heading: str, text: str) -> str:
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[{text}](#{anchor})"


def page() -> str:
    groups = public_names()
    contents = ["| Group | Names |", "|---|---|"]
    blocks = []
    for group, definitions in groups.items():
        names = ", ".join(link(name, f"`{name}`") for name in definitions)
        contents.append(f"| {link(group, group)} | {names} |")
        blocks += [f"## {group}", GROUPS[group]]
        for name, definition in definitions.items():
            blocks.append(f"### {name}")
            if inspect.isclass(definition):
                blocks += class_blocks(name, definition)
            else:
                blocks += [signature_block(name, definition), *docstring_blocks(definition)]
    return "\n\n".join([INTRODUCTION, "\n".join(contents), *blocks]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
