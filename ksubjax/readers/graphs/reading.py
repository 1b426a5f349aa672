"""Reads a graph file of any format."""

import re
from collections.abc import Callable
from typing import Any, Unpack

from ksubjax.graph import Graph
from ksubjax.readers.graphs import edge_list, gml, matrices, networkx_formats, pajek, xml_formats
from ksubjax.readers.graphs.arcs import Arcs, GraphReport, assemble
from ksubjax.readers.text import Document, FilePath, Options, read_document, read_table
from ksubjax.support import progress

# How each format starts, and its reader.
_SIGNED: dict[str, tuple[re.Pattern[str], Callable[..., Arcs]]] = {
    "graphml": (xml_formats.SIGN, xml_formats.read_xml),
    "gexf": (xml_formats.SIGN, xml_formats.read_xml),
    "json": (networkx_formats.JSON_SIGN, networkx_formats.read_node_link),
    "mtx": (matrices.SIGN, matrices.read_matrix_market),
    "pajek": (pajek.SIGN, pajek.read_pajek),
    "gml": (gml.SIGN, gml.read_gml),
    "networkx": (networkx_formats.DICT_SIGN, networkx_formats.read_dict_form),
}
FORMATS = ("edgelist", "matrix", "incidence", *_SIGNED)
_UNREAD = {
    "Graphviz": r"(?i)\s*(strict\s+)?(di)?graph\b[^\n{]*\s*\{",
    "UCINET DL": r"(?i)\s*dl[\s,]+n\s*=",
    "an adjacency list": r"#.*\n# GMT .*\n#.*\n(?!(\S+ \S+\n)*\Z)",
    "GDF": r"(?i)\s*nodedef>",
    "DIMACS": r"(c\b.*\n)*p [a-z]+ \d+ \d+\s*\n",
    "a Git LFS pointer": r"version https://git-lfs",
}


def read_graph(
    path: FilePath,
    *,
    directed: bool | None = None,
    format: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    label: str | None = None,
    count: bool = False,
    **options: Unpack[Options],
) -> Graph:
    """Reads a graph from an edge list, a matrix, or a GraphML, GEXF, GML, Pajek or JSON file.

    Labels are text as typed, numeric columns become `attributes`, and `notes` says what was
    dropped or assumed. Apart from `directed`, an option is needed only if an error or a note asks.

    Args:
      path: the file: text or an Excel workbook, plain or packed.
      directed: True for each row as one arc, False for each row as two. By default a row gives
        two arcs only if the file declares it undirected.
      format: "edgelist" (CSV too), "networkx", "matrix", "incidence", "mtx", "graphml", "gexf",
        "gml", "pajek" or "json". By default the content tells, not the name.
      source: the column that arcs leave, by name or by position from 1.
      target: the column that arcs enter, likewise.
      label: the attribute that names the nodes, in GraphML, GEXF, GML or JSON.
      count: whether to add the column "count", of how many rows list each arc.
      **options: `encoding`, such as "cp1251", for a file with no byte-order mark; the `sheet` of
        a workbook, by name or by position from 1; `separator`, one character, "tab", or "space" for
        any run of blanks; `header`, whether the first row names the columns or counts the nodes
        and arcs; `decimal`, "." or ","; and `comments`, the characters that start a comment line
        (by default # and %, and "" for none).

    Raises:
      ValueError: naming the file, the line, the cause and the remedy.
      OSError: if the file cannot be opened.
    """
    choices: dict[str, Any] = {"source": source, "target": target, "label": label, "count": count}
    return inspect_graph(path, directed=directed, format=format, **choices, **options).graph


@progress.doing("Reading the graph")
def inspect_graph(path: FilePath, **options: Any) -> GraphReport:
    """The graph with its format, direction, columns and dropped rows. Options: `read_graph`'s."""
    names = ("directed", "format", "source", "target", "label", "count")
    directed, format, source, target, label, count = (options.pop(name, None) for name in names)
    if not isinstance(directed, bool | None):
        raise ValueError(f"directed must be True, False or None, not {directed!r}.")
    if format not in (None, *FORMATS):
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, not {format!r}.")
    if not isinstance(label, str | None) or not isinstance(count, bool | None):
        raise ValueError(f"label must be text and count a bool, not {label!r} and {count!r}.")
    document = read_document(path, **options)
    found = format or _format(document)
    if found != "edgelist" and (source, target) != (None, None):
        raise document.error(None, f"source= and target= choose columns, and {found} has none.")
    if label is not None and found not in ("graphml", "gexf", "gml", "json"):
        raise document.error(None, f"label= chooses an attribute of nodes, and {found} has none.")
    if found == "edgelist":
        arcs = edge_list.read_edge_list(document, source, target, may_be_matrix=not format)
    elif found in ("matrix", "incidence"):
        arcs = matrices.read_matrix(read_table(document, lambda _: False), found == "incidence")
    else:
        arcs = _SIGNED[found][1](document, **({} if label is None else {"label": label}))
    return assemble(arcs, directed, bool(count))


def _format(document: Document) -> str:
    top = document.text[:16_384]
    for name, sign in _UNREAD.items():
        if re.match(sign, top):
            remedy = 'Save it as GraphML or an edge list, or pass format="edgelist" if it is one.'
            raise document.error(None, f"this looks like {name}, which is not read. {remedy}")
    return next((name for name, (sign, _) in _SIGNED.items() if sign.search(top)), "edgelist")
