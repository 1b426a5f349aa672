"""What NetworkX writes: edge lists with dicts, and node-link JSON."""

import ast
import json
import re
from typing import Any

from ksubjax.readers.graphs.arcs import Arcs
from ksubjax.readers.graphs.declared import NOT_ATTRIBUTES, Builder
from ksubjax.readers.graphs.edge_list import declares_undirected
from ksubjax.readers.text import BLANKS, Document, fields, shown

DICT_SIGN = re.compile(r"""^[^#%{\n][^{\n]*[\s,;|]\{\s*(\}|['"].*\})[ \t]*$""", re.MULTILINE)
JSON_SIGN = re.compile(r"""\A\s*(\{\s*["}]|\[\s*[\[{\]])""")

_PAIR = re.compile(r"""['"]([^'"\\]*)['"]\s*:\s*([-+.\w]+|'[^'\\]*')""")
_FLAT = re.compile(rf"(?:\s*{_PAIR.pattern}\s*,?)*+\s*\}}\s*")
_NUMPY = re.compile(r"\b(?:np|numpy)\.(?:float|u?int)\d+\(([^()]*)\)")


def read_dict_form(document: Document) -> Arcs:
    """Rows such as `0 4 {'weight': 0.2}`."""
    fields.remove_comments(document, document.comments)
    builder, separator = Builder(document), document.separator
    if separator is None:
        first = DICT_SIGN.search(document.text)
        last_mark = first[0].partition("{")[0].rstrip(" ")[-1:] if first else ""
        separator = last_mark if last_mark in fields.SEPARATORS else BLANKS
    for number, line in (row for row in document.lines() if row[1].strip()):
        start, brace, rest = line.partition("{")
        is_plain = separator == BLANKS and '"' not in start
        nodes = start.split() if is_plain else fields.split(start, separator)
        if len(nodes) != 2 or not nodes[0] or not brace:
            remedy = "Put quotes around a label that has spaces, and start a title with #."
            raise document.error(number, f"{shown(line)} is not two nodes and a dict. {remedy}")
        builder.add_edge(number, nodes[0], nodes[1], _pairs(document, number, rest))
    return builder.arcs("NetworkX edge list", declares_undirected(document))


def read_node_link(document: Document, label: str | None = None) -> Arcs:
    """JSON such as `{"nodes": [{"id": 1}, ...], "edges": [{"source": 1, "target": 2}, ...]}`."""
    try:
        data: Any = json.loads(document.text, parse_int=str, parse_float=str, parse_constant=str)
    except (json.JSONDecodeError, RecursionError) as error:
        raise document.error(None, f"the JSON is broken ({error}). Export it again.") from None
    data = {"nodes": [], "links": None} | (data if isinstance(data, dict) else {"edges": data})
    nodes, edges = data["nodes"], data["edges" if "edges" in data else "links"]
    if not all(isinstance(x, list) and all(isinstance(y, dict) for y in x) for x in (nodes, edges)):
        raise document.error(None, 'this JSON lacks the lists of "nodes" and "edges" or "links".')
    builder, document.unit = Builder(document, label), "edge"
    # In D3's form, nodes have no ids, and edges refer to their places.
    has_ids = any("id" in node for node in nodes)
    for place, node in enumerate(nodes):
        pairs = ((name, _spelt(value) or "") for name, value in node.items())
        builder.add_node(None, _spelt(node.get("id") if has_ids else place), pairs)
    for number, edge in enumerate(edges, 1):
        lists = {name: x if isinstance(x, list) else [x] for name, x in edge.items()}
        pairs = ((n, _spelt(x) or "") for n in lists if n not in NOT_ATTRIBUTES for x in lists[n])
        builder.add_edge(number, _spelt(edge.get("source")), _spelt(edge.get("target")), pairs)
    labelled_by = None if not nodes else [] if has_ids else ["label", "name"]
    return builder.arcs("JSON", data.get("directed") in (False, "0"), labelled_by)


def _spelt(value: Any) -> str | None:
    """A JSON value as text. NetworkX writes the node (0, 1) as a list."""
    if isinstance(value, list):
        return f"({', '.join(map(str, value))})"
    return None if value is None else str(value).replace("\0", "")


def _pairs(document: Document, number: int, rest: str) -> list[tuple[str, str]]:
    """The names and values in a dict, given the text after its opening brace."""
    rest = _NUMPY.sub(r"\1", rest) if "(" in rest else rest
    # Python's parser takes ten times as long, so it sees only the unusual rows.
    if _FLAT.fullmatch(rest):
        return [(name, text.strip("'")) for name, text in _PAIR.findall(rest)]
    try:
        tree = ast.parse("{" + rest[:100_000], mode="eval").body
        if isinstance(tree, ast.Dict):
            pairs = zip(tree.keys, tree.values, strict=True)
            return [(ast.unparse(k).strip("'"), ast.unparse(v).strip("'")) for k, v in pairs if k]
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        pass
    raise document.error(number, f"{shown('{' + rest)} is not a dict such as {{'weight': 0.5}}.")
