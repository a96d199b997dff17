"""Checking DOT text, and restating it in the plain form that both parsers read alike.

Neither parser can be given a user's file as it is. pydot's grammar lacks negative names, node
lists and semicolons between attributes, ignores whatever follows the first graph, and doubles
its time with each nested subgraph. Graphviz prints its errors from C, and forgets the order
of a node's parents. In the plain form every name and value is a number into a table, and every
link is a statement that carries its own number.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from dagdetect._errors import InputError, TooLargeError
from dagdetect._io.dot_tokens import KEYWORDS, place, tokenize

MAX_NESTING = 100
MAX_LINKS = 1_000_000
MAX_ATTRIBUTE_NAMES = 500

_IDS = ("name", "string")


class Value(NamedTuple):
    """An attribute's value, and where the file gives it."""

    text: str
    offset: int


class End(NamedTuple):
    """One side of an arrow: a node, a list of nodes or a subgraph."""

    declaration: str
    reference: str
    nodes: dict[str, int]  # The rank of each node, in the order written.
    offset: int


@dataclass
class PlainDot:
    """A graph in plain form, and the tables that lead back to the file's own words."""

    text: str = ""
    nodes: dict[str, str] = field(default_factory=dict)  # From the name to "n0", "n1", ...
    keys: dict[str, str] = field(default_factory=dict)  # From the name to "k0", "k1", ...
    values: list[Value] = field(default_factory=list)
    tails: list[End] = field(default_factory=list)  # Indexed by an edge's `link` attribute.
    depth: int = 0
    charset: str | None = None


def restate(text: str, origin: str) -> PlainDot:
    """Check that `text`, from the file `origin`, is one directed graph, and restate it."""
    return _Restater(text, origin).graph()


class _Restater:
    """One method for each rule of https://graphviz.org/doc/info/lang.html."""

    def __init__(self, text: str, origin: str) -> None:
        self.source, self.origin = text, origin
        self.tokens = tokenize(text, origin)
        self.token = next(self.tokens)
        self.plain = PlainDot()
        # A subgraph may be opened again, by its name within the same parent.
        self.subgraphs: dict[tuple[str, str | int], tuple[str, dict[str, int]]] = {}
        self.links = 0

    def graph(self) -> PlainDot:
        self.accept("strict")
        if self.token.kind == "graph":
            raise InputError(
                f"{self.here()}: the graph is undirected, but messages have a direction; "
                "write 'digraph', and 'a -> b' where a sends to b."
            )
        self.expect("digraph")
        if self.token.kind in _IDS:
            self.identifier()
        self.plain.text = "digraph " + self.block("", {}, 0)
        self.accept(";")
        if self.token.kind in ("strict", "graph", "digraph"):
            raise InputError(
                f"{self.here()}: a second graph starts here; "
                "a file cannot hold several graphs, so give each its own."
            )
        if self.token.kind != "end":
            raise self.unexpected("the end of the file, after the graph's closing '}'")
        return self.plain

    def block(self, scope: str, members: dict[str, int], depth: int) -> str:
        self.limit(depth, MAX_NESTING, "levels of nested subgraphs")
        self.plain.depth = max(self.plain.depth, depth)
        self.expect("{")
        statements = []
        while not self.accept("}"):
            statements += self.statement(scope, members, depth)
            self.accept(";")
        return "{\n" + "".join(f"{statement};\n" for statement in statements) + "}"

    def statement(self, scope: str, members: dict[str, int], depth: int) -> list[str]:
        kind, _, offset = self.token
        if kind in ("graph", "node", "edge"):
            self.accept(kind)
            if self.token.kind != "[":
                raise self.unexpected(f"'[' after the keyword {kind!r} (a name needs quotes)")
            return [f"{kind} [{self.attributes(root=kind == 'graph' and not depth)}]"]
        if kind not in (*_IDS, "subgraph", "{"):
            raise self.unexpected("a statement or '}'")
        name = self.identifier() if kind in _IDS else None
        if name is not None and self.token.kind == "=":
            return [f"graph [{self.assignment(name, root=not depth)}]"]
        ends = [self.subgraph(scope, depth) if name is None else self.node_list(name, offset)]
        while self.accept("->"):
            offset = self.token.offset
            if self.token.kind in ("subgraph", "{"):
                ends.append(self.subgraph(scope, depth))
            else:
                ends.append(self.node_list(self.identifier(), offset))
        if self.token.kind == "--":
            raise self.unexpected("'->', as a digraph has no undirected links")
        for end in ends:
            for node in end.nodes:
                members.setdefault(node, len(members))
        attributes = self.attributes()
        if len(ends) > 1:
            return self.chain(ends, attributes)
        if name is None:
            # pydot first tries a subgraph as an arrow's tail, and on failure parses it again.
            return [f"{ends[0].declaration} -> subgraph {{}}"]
        return [f"{node} [{attributes}]" for node in ends[0].nodes]

    def chain(self, ends: list[End], attributes: str) -> list[str]:
        statements = []
        for index, head in enumerate(ends[1:]):
            tail = ends[index]
            self.links += len(tail.nodes) * len(head.nodes)
            self.limit(self.links, MAX_LINKS, "links")
            statements.append(
                f"{tail.reference if index else tail.declaration} -> {head.declaration} "
                f"[link={len(self.plain.tails)} {attributes}]"
            )
            self.plain.tails.append(tail._replace(declaration=""))
        return statements

    def node_list(self, name: str, offset: int) -> End:
        nodes: dict[str, int] = {}
        while True:
            alias = self.plain.nodes.setdefault(str(name), f"n{len(self.plain.nodes)}")
            nodes.setdefault(alias, len(nodes))
            for _ in ("port", "compass point"):
                if self.accept(":"):
                    self.identifier()
            if not self.accept(","):
                break
            name = self.identifier()
        text = alias if len(nodes) == 1 else f"subgraph {{{'; '.join(nodes)}}}"
        return End(text, text, nodes, offset)

    def subgraph(self, scope: str, depth: int) -> End:
        offset = self.token.offset
        named = self.accept("subgraph") and self.token.kind in _IDS
        key = (scope, self.identifier() if named else offset)
        alias, members = self.subgraphs.setdefault(key, (f"s{len(self.subgraphs)}", {}))
        body = self.block(alias, members, depth + 1)
        return End(f"subgraph {alias} {body}", f"subgraph {alias} {{}}", members, offset)

    def attributes(self, *, root: bool = False) -> str:
        pairs = []
        while self.accept("["):
            while not self.accept("]"):
                key = self.identifier("an attribute's name or ']'")
                pairs.append(self.assignment(key, root=root))
                self.accept(",", ";")
        return " ".join(pairs)

    def assignment(self, key: str, *, root: bool) -> str:
        if not self.accept("="):
            raise self.unexpected(f"'=' after {key!r} (a value such as \"0, 1\" needs quotes)")
        offset = self.token.offset
        value = self.identifier(f"a value for {key!r}")
        if root and key == "charset":
            self.plain.charset = value
        alias = self.plain.keys.setdefault(str(key), f"k{len(self.plain.keys)}")
        # Graphviz keeps a slot for every attribute name on every node.
        self.limit(len(self.plain.keys), MAX_ATTRIBUTE_NAMES, "different attribute names")
        self.plain.values.append(Value(value, offset))
        return f"{alias}={len(self.plain.values) - 1}"

    def identifier(self, wanted: str = "a name") -> str:
        kind, text, _ = self.token
        if not self.accept(*_IDS):
            raise self.unexpected(wanted + (" (a keyword needs quotes)" * (kind in KEYWORDS)))
        pieces = [text]
        while kind == "string" and self.accept("+"):
            pieces.append(self.token.text)
            if not self.accept("string"):
                raise self.unexpected("a quoted string after '+'")
        return "".join(pieces) if len(pieces) > 1 else text

    def accept(self, *kinds: str) -> bool:
        found = self.token.kind in kinds
        if found:
            self.token = next(self.tokens)
        return found

    def expect(self, kind: str) -> None:
        if not self.accept(kind):
            raise self.unexpected(repr(kind))

    def unexpected(self, wanted: str) -> InputError:
        found = "the end of the file" if self.token.kind == "end" else repr(self.token.text[:40])
        return InputError(f"{self.here()}: syntax error: found {found}; expected {wanted}.")

    def limit(self, count: int, most: int, what: str) -> None:
        if count > most:
            raise TooLargeError(f"{self.here()}: the limit is {most:,} {what}; use fewer.")

    def here(self) -> str:
        return place(self.origin, self.source, self.token.offset)
