"""GML. NetworkX's parser refuses duplicate edges and accents, and keeps no line numbers."""

import html
import re
from collections.abc import Iterator

from ksubjax.readers.graphs.arcs import Arcs
from ksubjax.readers.graphs.declared import Builder
from ksubjax.readers.text.document import Document, shown

SIGN = re.compile(r"^[ \t]*graph\s*\[", re.IGNORECASE | re.MULTILINE)

_GAP = r"(?:\s|#.*)*+"
# A list that holds only bare pairs is taken whole, which is several times quicker.
_ITEM = re.compile(
    rf"{_GAP}(?:(?P<key>[^\W\d][\w.-]*+){_GAP}"
    r'(?:\[(?P<flat>[^\[\]"#]*+)\]|(?P<open>\[)|"(?P<text>[^"]*+)"|(?P<bare>[^\s\[\]"]+))'
    r"|(?P<close>\])|(?P<stray>\S+)|\Z)"
)
_NOT_ATTRIBUTES = ("source", "target", "id", "key")


def read_gml(document: Document) -> Arcs:
    builder, directed, num_graphs = Builder(document), False, 0
    for path, line, values in _lists(document):
        fixed = {name.lower(): value for name, value in values.items()}
        if path == ["graph", "edge"]:
            for name, value in values.items():
                if name.lower() not in _NOT_ATTRIBUTES:
                    builder.attributes.add(builder.num_edges, name, value, line)
            builder.add_edge(line, fixed.get("source"), fixed.get("target"))
        elif path == ["graph", "node"]:
            builder.add_node(line, fixed.get("id"), fixed.get("label") or fixed.get("name"))
        elif path == ["graph"]:
            directed, num_graphs = fixed.get("directed", "0") != "0", num_graphs + 1
            if num_graphs > 1:
                raise document.error(line, "a second graph starts. Save each by itself.")
    return builder.arcs("GML", undirected=not directed)


def _lists(document: Document) -> Iterator[tuple[list[str], int, dict[str, str]]]:
    """Each list as it closes: the keys that lead to it, its first line, and its plain values."""
    text, line, counted_to = document.text, 1, 0
    path: list[str] = []
    stack: list[tuple[int, dict[str, str]]] = [(1, {})]
    for item in _ITEM.finditer(text):
        kind = item.lastgroup
        if kind in ("flat", "open"):
            line += text.count("\n", counted_to, counted_to := item.start("key"))
            path.append(item["key"].lower())
            words = item["flat"].split() if kind == "flat" else []
            if len(words) % 2:
                raise document.error(line, "a key in this list has no value. Correct it.")
            stack.append((line, dict(zip(words[::2], words[1::2], strict=True))))
        elif kind in ("text", "bare"):
            stack[-1][1][item["key"]] = (
                html.unescape(item[kind]) if ";" in item[kind] else item[kind]
            )
        elif kind == "stray" or (kind == "close" and not path):
            raise document.error(
                document.line_at(item.start(kind)),
                f"{shown(item[kind])} is not GML here. Check the brackets and quotes above it.",
            )
        if kind in ("flat", "close"):
            yield path, *stack.pop()
            path.pop()
    if path:
        raise document.error(stack[-1][0], "this list is not closed. Copy the whole file again.")
