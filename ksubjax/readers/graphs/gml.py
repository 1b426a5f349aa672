"""GML. NetworkX's parser refuses duplicate edges and accents, and keeps no line numbers."""

import html
import re
from collections.abc import Iterator

from ksubjax.readers.graphs.arcs import Arcs
from ksubjax.readers.graphs.declared import NOT_ATTRIBUTES, Builder
from ksubjax.readers.text import Document, shown

SIGN = re.compile(r"^[ \t]*graph\s*\[", re.IGNORECASE | re.MULTILINE)

_GAP = r"(?:\s|#.*)*+"
# A list that holds only bare pairs is taken whole, which is several times quicker.
_ITEM = re.compile(
    rf"{_GAP}(?:(?P<key>[^\W\d][\w.-]*+){_GAP}"
    r'(?:\[(?P<flat>[^\[\]"#]*+)\]|(?P<open>\[)|"(?P<text>[^"]*+)"|(?P<bare>[^\s\[\]"]+))'
    r"|(?P<close>\])|(?P<stray>\S+)|\Z)"
)
_LIST_MARK = "_networkx_list_start"


def read_gml(document: Document, label: str | None = None) -> Arcs:
    builder, directed, num_graphs = Builder(document, label), False, 0
    for path, line, pairs in _lists(document):
        fixed = {name.lower(): value for name, value in pairs}
        if path == ["graph", "edge"]:
            if sum(name.lower() in ("source", "target") for name, _ in pairs) > 2:
                raise document.error(line, "this edge repeats its source or target. Keep one.")
            rest = (p for p in pairs if p[0].lower() not in NOT_ATTRIBUTES and p[1] != _LIST_MARK)
            builder.add_edge(line, fixed.get("source"), fixed.get("target"), rest)
        elif path == ["graph", "node"]:
            builder.add_node(line, fixed.get("id"), pairs)
        elif path == ["graph"]:
            directed, num_graphs = fixed.get("directed", "0") != "0", num_graphs + 1
            if num_graphs > 1:
                raise document.error(line, "a second graph starts. Save each by itself.")
    return builder.arcs("GML", not directed, labelled_by=("label", "name"))


def _lists(document: Document) -> Iterator[tuple[list[str], int, list[tuple[str, str]]]]:
    """Each list as it closes: the keys that lead to it, its first line, and its plain values."""
    text, line, counted_to = document.text, 1, 0
    path: list[str] = []
    stack: list[tuple[int, list[tuple[str, str]]]] = [(1, [])]
    for item in _ITEM.finditer(text):
        kind = item.lastgroup
        if kind in ("flat", "open"):
            line += text.count("\n", counted_to, counted_to := item.start("key"))
            path.append(item["key"].lower())
            words = item["flat"].split() if kind == "flat" else []
            if len(words) % 2:
                raise document.error(line, "a key in this list has no value. Correct it.")
            stack.append((line, list(zip(words[::2], words[1::2], strict=True))))
        elif kind in ("text", "bare"):
            value = html.unescape(item[kind]) if ";" in item[kind] else item[kind]
            stack[-1][1].append((item["key"], value))
        elif kind == "stray" or (kind == "close" and not path):
            cause = f"{shown(item[kind])} is not GML here. Check the brackets and quotes above it."
            raise document.error(document.line_at(item.start(kind)), cause)
        if kind in ("flat", "close"):
            yield path, *stack.pop()
            path.pop()
    if path:
        raise document.error(stack[-1][0], "this list is not closed. Copy the whole file again.")
