"""GraphML and GEXF, streamed through Expat.

NetworkX's readers keep no line numbers, refuse mixed directions, and expand entities.
"""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

import numpy as np

from ksubjax.readers.graphs.arcs import Arcs
from ksubjax.readers.graphs.declared import Builder
from ksubjax.readers.text.document import Document

SIGN = re.compile(r"\A\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf))", re.IGNORECASE)

_BLOCK = 2**20
_WRAPPERS = ("nodes", "edges", "attvalues")
_UNDIRECTED = ("undirected", "mutual", "false", "0")


@dataclasses.dataclass(slots=True)
class _Element:
    tag: str
    values: dict[str, str]
    line: int
    parent: Any  # The element around it, passing over GEXF's wrappers.
    text: str = ""


def read_xml(document: Document, label: str | None) -> Arcs:
    """The two formats differ mostly in their words, and the root element says which it is."""
    builder, undirected, num_graphs = Builder(document, label), bytearray(), 0
    names: dict[tuple[str, str], str] = {}  # Of attributes, by what they are for and their key.
    edge = root = next(elements := _elements(document))
    if root.tag not in ("graphml", "gexf"):
        raise document.error(root.line, f"<{root.tag}> is not GraphML or GEXF. Export it as one.")
    is_gexf, kind = root.tag == "gexf", ""
    own, usual = ("type", "defaultedgetype") if is_gexf else ("directed", "edgedefault")
    for element in elements:
        get, parent, line = element.values.get, element.parent, element.line
        match element.tag, parent.tag:
            case "edge", "graph":
                edge, direction = element, get(own) or parent.values.get(usual)
                builder.add_edge(line, get("source"), get("target"))
                undirected.append(direction.lower() in _UNDIRECTED if direction else is_gexf)
                if is_gexf and get("weight"):
                    builder.describe_edge("weight", get("weight", ""))
            case "node", "graph" | "node":
                builder.add_node(line, get("id"))
                builder.describe_node(get("id", ""), "label", get("label", ""))
            case "data" | "attvalue", "node" | "edge":
                key, text = get("key") or get("for") or get("id", ""), get("value", element.text)
                name = names.get((parent.tag, key)) or names.get(("all", key), key)
                if parent is edge:
                    builder.describe_edge(name, text)
                elif parent.tag == "node":
                    builder.describe_node(parent.values.get("id"), name, text)
            case "key" | "attribute", _:
                kind, key = parent.values.get("class") or get("for", "all"), get("id", "")
                names[kind, key] = name = get("attr.name") or get("title", key)
            case "default", "key" | "attribute" if kind in ("edge", "all"):
                builder.defaults[name] = element.text.strip()
            case "graph", "graphml" | "gexf" if (num_graphs := num_graphs + 1) > 1:
                raise document.error(line, "a second graph starts. Save each by itself.")
            case "hyperedge", _:
                raise document.error(line, "hyperedges are not read. Write them as edges.")
    format, labelled_by = ("GEXF", ["label"]) if is_gexf else ("GraphML", [])
    return builder.arcs(format, np.array(undirected, bool), labelled_by)


def _elements(document: Document) -> Iterator[_Element]:
    """Each element in the order in which it opens, with any text that precedes its children."""
    text = document.text.lstrip()
    above = document.line_at(len(document.text) - len(text)) - 1
    ready: list[_Element] = []
    opened = [_Element("", {}, 0, None)]

    def start(tag: str, values: dict[str, str]) -> None:
        tag, line = tag.rpartition(":")[2], parser.CurrentLineNumber + above
        ready.append(_Element(tag, values, line, opened[-1]))
        opened.append(opened[-1] if tag in _WRAPPERS and len(opened) > 1 else ready[-1])

    def characters(piece: str) -> None:
        if ready[-1] is opened[-1]:
            ready[-1].text += piece

    def refuse(*_: object) -> None:
        """Entities can expand without bound or name other files, and graphs need none."""
        cause = "XML entity and attribute declarations are not read. Delete the DOCTYPE."
        raise document.error(parser.CurrentLineNumber + above, cause)

    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: opened.pop()
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    try:
        for offset in range(0, len(text), _BLOCK):
            parser.Parse(text[offset : offset + _BLOCK])
            yield from ready[:-1]  # The last one's text may go on in the next block.
            del ready[:-1]
        parser.Parse("", True)
    except expat.ExpatError as error:
        cause = f"the XML is broken ({expat.ErrorString(error.code)}). Export the file again."
        raise document.error(error.lineno + above, cause) from None
    yield from ready
