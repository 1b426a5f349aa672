"""Matrix Market's coordinate format. Entry (i, j) is the arc from i to j."""

import dataclasses
import re

from ksubjax.readers.graphs.arcs import Arcs, Columns, declared_count, numbered_ends
from ksubjax.readers.text import fields, numerals
from ksubjax.readers.text.delimited import collect
from ksubjax.readers.text.document import Document, counted, shown
from ksubjax.readers.text.fields import BLANKS

# Network Repository writes the banner with one %.
SIGN = re.compile(r"^\s*%+\s*MatrixMarket(.*)", re.IGNORECASE | re.MULTILINE)


def read_matrix_market(document: Document, decimal: str | None) -> Arcs:
    banner = SIGN.search(document.text[:4096])
    words = banner[1].lower().split() if banner else ["coordinate", "general"]
    if "coordinate" not in words or {"complex", "hermitian", "skew-symmetric"} & set(words):
        raise document.error(
            1,
            f"{shown(' '.join(words))} is not a graph. Save a sparse matrix (coordinate) that is "
            "real, integer or pattern, and general or symmetric.",
        )
    document, _ = fields.without_comments(document, "%#")
    rows = fields.rows(document, BLANKS)
    line, size = next(rows, (None, []))
    if len(size) != 3 or not numerals.is_whole(size[2]):
        raise document.error(line, "the numbers of rows, columns and entries should come first.")
    num_nodes = declared_count(document, line, size[0])
    if size[0] != size[1]:
        raise document.error(
            line, f"the matrix is {size[0]} by {shown(size[1])}, but a graph's must be square."
        )
    table = dataclasses.replace(collect(document, rows, [""] * 3), decimal=decimal)
    if len(table) != int(size[2]):
        raise document.error(
            line,
            f"{int(size[2]):,} entries are declared, but the file has {counted(len(table), 'row')}."
            " Copy the whole file again, or correct the count.",
        )
    columns = Columns()
    if any(table.cells(2)):
        columns.add("weight", table, 2)
    return Arcs(
        format="Matrix Market",
        ends=numbered_ends(table, num_nodes),
        labels=[str(node + 1) for node in range(num_nodes)],
        lines=table.lines,
        undirected="symmetric" in words,
        columns=columns,
    )
