"""GraphML and GEXF. NetworkX's readers keep no lines, refuse mixed edges and expand entities."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.parsers import expat

import numpy as np

from ksubjax.readers.graphs.arcs import Arcs
from ksubjax.readers.graphs.declared import Builder, Pairs
from ksubjax.readers.text import Document

SIGN = re.compile(r"\A\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf))", re.IGNORECASE)

_BLOCK = 2**15  # Small, so that elements die young and spare the garbage collector.
_WRAPPERS = ("nodes", "edges", "attvalues")
_UNDIRECTED = ("undirected", "mutual", "false", "0")


@dataclass(slots=True)
class _Element:
    tag: str
    values: dict[str, str]
    line: int
    parent: Any  # The element around it, passing over GEXF's wrappers.
    data: list[tuple[dict[str, str], str]]  # The values and text of each child that holds data.


def read_xml(document: Document, label: str | None = None) -> Arcs:
    """The two formats differ mostly in their words, and the root element says which it is."""
    builder, undirected, num_graphs = Builder(document, label), bytearray(), 0
    names: dict[tuple[str, str], str] = {}  # Of attributes, by what they are for and their key.
    root = next(elements := _elements(document))
    if root.tag not in ("graphml", "gexf"):
        raise document.error(root.line, f"<{root.tag}> is not GraphML or GEXF. Export it as one.")
    is_gexf = root.tag == "gexf"
    own, usual = ("type", "defaultedgetype") if is_gexf else ("directed", "edgedefault")

    def pairs(element: _Element, inline: str) -> Pairs:
        yield from (p for p in element.values.items() if p[0] == inline) if is_gexf else ()
        for data, text in element.data:
            key = data.get("key") or data.get("for") or data.get("id", "")
            name = names.get((element.tag, key)) or names.get(("all", key), key)
            yield name, data.get("value", text)

    for element in elements:
        get, parent, line = element.values.get, element.parent, element.line
        match element.tag, parent.tag:
            case "edge", "graph":
                builder.add_edge(line, get("source"), get("target"), pairs(element, "weight"))
                direction = get(own) or parent.values.get(usual)
                undirected.append(direction.lower() in _UNDIRECTED if direction else is_gexf)
            case "node", "graph" | "node":
                builder.add_node(line, get("id"), pairs(element, "label"))
            case "key" | "attribute", _:
                kind, key = parent.values.get("class") or get("for", "all"), get("id", "")
                names[kind, key] = name = get("attr.name") or get("title", key)
                if kind in ("edge", "all") and element.data:
                    builder.defaults[name] = element.data[0][1].strip()
            case "graph", "graphml" | "gexf" if (num_graphs := num_graphs + 1) > 1:
                raise document.error(line, "a second graph starts. Save each by itself.")
            case "hyperedge", _:
                raise document.error(line, "hyperedges are not read. Write them as edges.")
    format, labelled_by = ("GEXF", ["label"]) if is_gexf else ("GraphML", [])
    return builder.arcs(format, np.array(undirected, bool), labelled_by)


def _elements(document: Document) -> Iterator[_Element]:
    """Each element in the order in which it opens, a block at a time so that no tree is held."""
    above = document.line_at(len(document.text) - len(text := document.text.lstrip())) - 1
    opened, ready, pieces = [_Element("", {}, 0, None, [])], list[_Element](), list[str]()

    def start(tag: str, values: dict[str, str]) -> None:
        tag, line = tag.rpartition(":")[2], parser.CurrentLineNumber + above
        ready.append(_Element(tag, values, line, opened[-1], []))
        opened.append(opened[-1] if tag in _WRAPPERS and len(opened) > 1 else ready[-1])
        pieces.clear()

    def end(_: str) -> None:
        if (element := opened.pop()).tag in ("data", "attvalue", "default"):
            opened[-1].data.append((element.values, "".join(pieces)))

    def refuse(*_: object) -> None:
        """Entities can expand without bound or name other files, and graphs need none."""
        cause = "XML entity and attribute declarations are not read. Delete the DOCTYPE."
        raise document.error(parser.CurrentLineNumber + above, cause)

    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.buffer_text = pieces.append, True
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    try:
        for offset in range(0, len(text), _BLOCK):
            parser.Parse(text[offset : offset + _BLOCK])
            # A node, edge or key that is still open may gain data in the next block.
            waiting = {id(e) for e in opened[:9] if e.tag in ("node", "edge", "key", "attribute")}
            count = next((i for i, e in enumerate(ready) if id(e) in waiting), len(ready))
            yield from ready[:count]
            del ready[:count]
        parser.Parse("", True)
    except expat.ExpatError as error:
        cause = f"the XML is broken ({expat.ErrorString(error.code)}). Export the file again."
        raise document.error(error.lineno + above, cause) from None
    yield from ready
