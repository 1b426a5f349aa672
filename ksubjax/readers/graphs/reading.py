"""Reads a graph file of any format."""

import re
from typing import Any

from ksubjax.graph import Graph
from ksubjax.readers.graphs import dict_form, edge_list, gml, graphml, matrix_market, pajek
from ksubjax.readers.graphs.arcs import GraphReport, assemble
from ksubjax.readers.text.delimited import Dialect
from ksubjax.readers.text.document import Document, FilePath, read_document

_SIGNS = {
    "graphml": graphml.SIGN,
    "mtx": matrix_market.SIGN,
    "pajek": pajek.SIGN,
    "gml": gml.SIGN,
    "networkx": dict_form.SIGN,
}
FORMATS = ("edgelist", *_SIGNS)

_UNREAD = {
    "JSON": r"""\s*(\{\s*["}]|\[\s*[\[{\]])""",
    "Graphviz": r"(?i)\s*(strict\s+)?(di)?graph\b[^\n{]*\s*\{",
    "UCINET DL": r"(?i)\s*dl[\s,]+n\s*=",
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
    encoding: str | None = None,
    separator: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    comments: str | None = None,
) -> Graph:
    """Reads an edge list, CSV, Matrix Market, GraphML, GML or Pajek file, plain or gzipped.

    Labels are text as typed, numeric columns become `attributes`, and `notes` says what was
    dropped or assumed. Apart from `directed`, an option is needed only if an error or a note asks.

    Args:
      path: the file.
      directed: True for each row as one arc, False for each row as two. By default a row gives
        two arcs only if the file declares it undirected.
      format: "edgelist" (CSV too), "networkx", "mtx", "graphml", "gml" or "pajek". By default
        the content tells; the file's name plays no part.
      source: the column that arcs leave, by name or by position from 1.
      target: the column that arcs enter, likewise.
      encoding: such as "cp1251", for a file with no byte-order mark.
      separator: one character, "tab", or "space" for any run of spaces and tabs.
      header: whether the first row names the columns or counts the nodes and arcs.
      decimal: "." or ",", for numbers such as 1,234.
      comments: the characters that start a comment line, or "" for none. By default # and %.

    Raises:
      ValueError: naming the file, the line, the cause and the remedy.
      OSError: if the file cannot be opened.
    """
    return inspect_graph(
        path,
        directed=directed,
        format=format,
        source=source,
        target=target,
        encoding=encoding,
        separator=separator,
        header=header,
        decimal=decimal,
        comments=comments,
    ).graph


def inspect_graph(
    path: FilePath,
    *,
    directed: bool | None = None,
    format: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    encoding: str | None = None,
    **dialect: Any,
) -> GraphReport:
    """The graph with its format, direction, columns and dropped rows. Options: `read_graph`'s."""
    if not isinstance(directed, bool | None):
        raise ValueError(f"directed must be True, False or None, not {directed!r}.")
    if format not in (None, *FORMATS):
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, not {format!r}.")
    options = Dialect(**dialect)
    document = read_document(path, encoding)
    format = format or _format(document)
    if format != "edgelist" and (source, target) != (None, None):
        raise document.error(None, f"source= and target= choose columns, and {format} has none.")
    match format:
        case "graphml":
            arcs = graphml.read_graphml(document)
        case "mtx":
            arcs = matrix_market.read_matrix_market(document, options.decimal)
        case "pajek":
            arcs = pajek.read_pajek(document, options.decimal)
        case "gml":
            arcs = gml.read_gml(document)
        case "networkx":
            arcs = dict_form.read_dict_form(document, options)
        case _:
            arcs = edge_list.read_edge_list(document, options, source, target)
    return assemble(document, arcs, directed)


def _format(document: Document) -> str:
    top = document.text[:16_384]
    for name, sign in _UNREAD.items():
        if re.match(sign, top):
            raise document.error(
                None,
                f"this looks like {name}, which is not read. Save the graph as an edge list or as "
                'GraphML, or pass format="edgelist" if it is one.',
            )
    return next((name for name, sign in _SIGNS.items() if sign.search(top)), "edgelist")
