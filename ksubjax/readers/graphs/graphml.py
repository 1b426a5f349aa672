"""GraphML, read as a stream so that each edge keeps its line and no tree is built."""

import re
from xml.parsers import expat

import numpy as np

from ksubjax.readers.graphs.arcs import Arcs
from ksubjax.readers.graphs.declared import Builder
from ksubjax.readers.text import numerals
from ksubjax.readers.text.document import Document

SIGN = re.compile(r"\A\s*<(\?xml|!--|!DOCTYPE|(\w+:)?graphml)", re.IGNORECASE)

_BLOCK = 2**20


def read_graphml(document: Document) -> Arcs:
    return _Reader(document).read()


class _Reader:
    def __init__(self, document: Document) -> None:
        self.document, self.builder = document, Builder(document)
        self.text = document.text.lstrip()
        self.lines_above = document.line_at(len(document.text) - len(self.text)) - 1
        self.open: list[str] = []
        self.names: dict[str, str] = {}  # of the edges' attributes, by key
        self.defaults: dict[str, float] = {}
        self.key = ""
        self.content: list[str] = []
        self.num_graphs = 0
        self.graphs: list[bool] = []  # whether each open graph is undirected
        self.undirected = bytearray()

        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.content.append
        self.parser.EntityDeclHandler = self.refuse_declaration
        self.parser.AttlistDeclHandler = self.refuse_declaration

    def read(self) -> Arcs:
        try:
            for start in range(0, len(self.text), _BLOCK):
                self.parser.Parse(self.text[start : start + _BLOCK])
            self.parser.Parse("", True)
        except expat.ExpatError as error:
            raise self.document.error(
                error.lineno + self.lines_above,
                f"the XML is broken ({expat.ErrorString(error.code)}). Export the file again.",
            ) from None
        return self.builder.arcs("GraphML", np.array(self.undirected, bool), self.defaults)

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.lines_above

    def refuse_declaration(self, *_: object) -> None:
        """Entities can expand without bound or name other files, and GraphML needs none."""
        raise self.document.error(
            self.line, "XML entity and attribute declarations are not read. Delete the DOCTYPE."
        )

    def start(self, tag: str, values: dict[str, str]) -> None:
        tag, parent = tag.rpartition(":")[2], self.open[-1] if self.open else None
        self.open.append(tag)
        self.content.clear()
        if tag == "edge" and parent == "graph":
            self.builder.add_edge(self.line, values.get("source"), values.get("target"))
            own = values.get("directed")
            self.undirected.append(own.lower() in ("false", "0") if own else self.graphs[-1])
        elif tag == "data":
            self.key = values.get("key", "")
        elif tag == "node" and parent == "graph":
            self.builder.add_node(self.line, values.get("id"))
        elif tag == "key":
            self.key = values.get("id", "")
            if values.get("for", "all") in ("edge", "all"):
                self.names[self.key] = values.get("attr.name", self.key)
        elif tag == "graph":
            self.num_graphs += parent == "graphml"
            if self.num_graphs > 1:
                raise self.document.error(self.line, "a second graph starts. Save each by itself.")
            self.graphs.append(values.get("edgedefault", "").lower() == "undirected")
        elif tag == "hyperedge":
            raise self.document.error(self.line, "hyperedges are not read. Write them as edges.")
        elif parent is None and tag != "graphml":
            raise self.document.error(self.line, f"<{tag}> is not GraphML. Export it as GraphML.")

    def end(self, _: str) -> None:
        tag = self.open.pop()
        if tag == "data" and self.open[-1] == "edge" and self.builder.num_edges:
            name, row = self.names.get(self.key, self.key), self.builder.num_edges - 1
            self.builder.attributes.add(row, name, "".join(self.content), self.line)
        elif tag == "default" and self.key in self.names:
            if numerals.is_number(text := "".join(self.content).strip()):
                self.defaults[self.names[self.key]] = numerals.parse(text, ".")
        elif tag == "graph":
            self.graphs.pop()
