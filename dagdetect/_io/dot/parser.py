"""The grammar of DOT, after https://graphviz.org/doc/info/lang.html.

The libraries' parsers do not serve. pydot's lacks negative names, node lists and semicolons
between attributes, and doubles its time with each nested subgraph. Graphviz's prints its errors
from C, and forgets the order of a node's parents.
"""

import networkx as nx

from dagdetect._errors import InputError
from dagdetect._io.dot.builder import Attributes, End, GraphBuilder, Link, Scope
from dagdetect._io.dot.tokens import KEYWORDS, place, syntax_error, tokenize
from dagdetect._io.ignored import warn_of_ignored

_IDENTIFIERS = ("name", "string")
_SUBGRAPH_STARTS = ("subgraph", "{")
_QUOTED_LENGTH = 40  # How much of a wrong token an error shows; a string may be pages long.


def parse(text: str, origin: str, *, quietly: bool = False) -> nx.DiGraph:
    """Return the one directed graph in `text`. Errors name `origin` and the line."""
    graph, ignored = _Parser(text, origin).graph()
    if not quietly:
        warn_of_ignored(origin, ignored)
    return graph


class _Parser:
    """Recursive descent with one token of look-ahead, and a method for each rule."""

    def __init__(self, text: str, origin: str) -> None:
        self.text, self.origin = text, origin
        self.tokens = tokenize(text, origin)
        self.kind, self.word, self.offset = next(self.tokens)
        self.builder = GraphBuilder(self.here)

    def graph(self) -> tuple[nx.DiGraph, list[str]]:
        self.accept("strict")
        if self.kind == "graph":
            raise InputError(
                f"{self.here()}: the graph is undirected, but messages have a direction; "
                "write 'digraph', and 'a -> b' where a sends to b."
            )
        self.expect("digraph")
        if self.kind in _IDENTIFIERS:
            self.identifier()
        self.block(self.builder.top)
        self.accept(";")
        if self.kind in ("strict", "graph", "digraph"):
            raise InputError(
                f"{self.here()}: a second graph starts here; "
                "a file cannot hold several graphs, so give each its own."
            )
        if self.kind != "end":
            raise self.unexpected("the end of the file, after the graph's closing '}'")
        return self.builder.graph()

    def block(self, scope: Scope) -> None:
        self.expect("{")
        while not self.accept("}"):
            if self.kind in ("graph", "node", "edge"):
                self.attribute_statement(scope)
            else:
                self.statement(scope)
            self.accept(";")

    def attribute_statement(self, scope: Scope) -> None:
        kind = self.kind
        self.accept(kind)
        if self.kind != "[":
            raise self.unexpected(f"'[' after the keyword {kind!r} (a name needs quotes)")
        self.builder.set(scope, kind, self.attributes())

    def statement(self, scope: Scope) -> None:
        """Read ``name=value``, some nodes, a subgraph, or a chain of arrows between them."""
        kind, offset = self.kind, self.offset
        if kind in _SUBGRAPH_STARTS:
            ends = [self.subgraph(scope)]
        elif kind in _IDENTIFIERS:
            name = self.name()
            if self.kind == "=":
                self.builder.set(scope, "graph", {name: self.value(name)})
                return
            ends = [self.node_list(scope, offset, name)]
        else:
            raise self.unexpected("a statement or '}'")

        links: list[Link] = []
        while self.accept("->"):
            if self.kind in _SUBGRAPH_STARTS:
                ends.append(self.subgraph(scope))
            else:
                ends.append(self.node_list(scope, self.offset, self.name()))
            links += self.builder.add_arrow(ends[-2], ends[-1])
        if self.kind == "--":
            raise self.unexpected("'->', as a digraph has no undirected links")
        for end in ends:
            scope.adopt(end)

        attributes = self.attributes()
        if len(ends) > 1:
            self.builder.update_links(scope, links, attributes)
        elif kind in _IDENTIFIERS:
            self.builder.update_nodes(ends[0].nodes, attributes)
        else:  # Graphviz ignores attributes after a lone subgraph.
            self.builder.after_subgraphs.update(attributes)

    def node_list(self, scope: Scope, offset: int, first: str) -> End:
        """Read the rest of ``a:port:n, b, c``, whose `first` name has been read."""
        nodes = [first]
        self.skip_port()
        while self.accept(","):
            nodes.append(self.name())
            self.skip_port()
        for node in nodes:
            self.builder.add_node(scope, node)
        return End(offset, dict.fromkeys(nodes), nodes)

    def skip_port(self) -> None:
        if self.accept(":"):
            self.identifier()
            if self.accept(":"):  # A compass point.
                self.identifier()

    def subgraph(self, parent: Scope) -> End:
        offset = self.offset
        name = None
        if self.accept("subgraph") and self.kind in _IDENTIFIERS:
            name = self.name()
        scope = self.builder.open_subgraph(parent, name)
        self.block(scope)
        return End(offset, scope.members, scope.new_members)

    def attributes(self) -> Attributes:
        attributes = {}
        while self.accept("["):
            while not self.accept("]"):
                name = self.name("an attribute's name or ']'")
                attributes[name] = self.value(name)
                self.accept(",", ";")
        return attributes

    def value(self, name: str) -> str:
        if not self.accept("="):
            raise self.unexpected(f"'=' after {name!r} (a value such as \"0, 1\" needs quotes)")
        return self.identifier(f"a value for {name!r}")

    def name(self, wanted: str = "a name") -> str:
        """Read an identifier as plain text, since ``<a>`` and ``"a"`` name the same thing."""
        return str(self.identifier(wanted))

    def identifier(self, wanted: str = "a name") -> str:
        if self.kind not in _IDENTIFIERS:
            hint = " (a keyword needs quotes)" if self.kind in KEYWORDS else ""
            raise self.unexpected(wanted + hint)
        kind, word = self.kind, self.word
        self.accept(kind)
        if kind != "string" or self.kind != "+":
            return word
        pieces = [word]
        while self.accept("+"):
            pieces.append(self.word)
            if not self.accept("string"):
                raise self.unexpected("a quoted string after '+'")
        return "".join(pieces)

    def accept(self, *kinds: str) -> bool:
        """Move past the next token if it is of one of these `kinds`, and say whether it was."""
        if self.kind not in kinds:
            return False
        self.kind, self.word, self.offset = next(self.tokens)
        return True

    def expect(self, kind: str) -> None:
        if not self.accept(kind):
            raise self.unexpected(repr(kind))

    def unexpected(self, wanted: str) -> InputError:
        found = "the end of the file" if self.kind == "end" else repr(self.word[:_QUOTED_LENGTH])
        return syntax_error(
            self.origin, self.text, self.offset, f"found {found}; expected {wanted}."
        )

    def here(self) -> str:
        return place(self.origin, self.text, self.offset)
