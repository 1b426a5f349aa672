"""Graphs as matrices, sparse or written out in full. Entry (i, j) is the arc from i to j."""

import dataclasses
import re

import numpy as np

from ksubjax.readers.graphs.arcs import Arcs, declared_count, numbered_arcs
from ksubjax.readers.text import BLANKS, Table, fields, numerals, read_rows
from ksubjax.readers.text.document import Document, counted, shown

# Network Repository writes the banner with one %.
SIGN = re.compile(r"^\s*%+\s*MatrixMarket(.*)", re.IGNORECASE | re.MULTILINE)


def read_matrix_market(document: Document) -> Arcs:
    """SciPy's reader would mirror a symmetric file itself, and keep no line numbers."""
    banner = SIGN.search(document.text[:4096])
    words = banner[1].lower().split() if banner else ["coordinate", "general"]
    if "coordinate" not in words or {"complex", "hermitian", "skew-symmetric"} & set(words):
        remedy = "Save a sparse matrix (coordinate) of real numbers, general or symmetric."
        raise document.error(1, f"{shown(' '.join(words))} is not a graph. {remedy}")
    fields.remove_comments(document, "%#")
    rows = fields.rows(document, BLANKS)
    line, size = next(rows, (1, []))
    if len(size) != 3 or not numerals.is_whole(size[2]):
        raise document.error(line, "the numbers of rows, columns and entries should come first.")
    num_nodes = declared_count(document, line, size[0])
    if size[0] != size[1]:
        raise document.error(line, f"the matrix is {size[0]} by {shown(size[1])}, and not square.")
    width = 2 if "pattern" in words and len(next(rows, (0, []))[1]) == 2 else 3
    table = read_rows(document, BLANKS, line, ["", "", "weight"][:width])
    if len(table) != int(size[2]):
        cause = f"{size[2]} entries are declared, but the file has {counted(len(table), 'row')}."
        raise document.error(line, f"{cause} Copy the whole file again, or correct the count.")
    labels = list(map(str, range(1, num_nodes + 1)))
    return numbered_arcs("Matrix Market", table, labels, "symmetric" in words)


def with_header(table: Table) -> Table:
    """The table with its first row as the header, if that row names a square matrix's nodes."""
    first, spare = table.row(0), len(table) - table.width
    is_header = spare == 1 and numerals.is_counting(first)
    is_header |= spare == 0 and not numerals.is_number(first[0]) and first == table.cells(0)
    if any(table.names) or table.document.header is False or not is_header or len(table) < 2:
        return table
    return dataclasses.replace(table.take(slice(1, None)), names=first)


def has_row_labels(table: Table) -> bool:
    corner, *names = table.names
    return table.is_text(0) or (any(names) and (not corner or table.sample(0)[:99] == names[:99]))


def read_matrix(table: Table, is_incidence: bool = False) -> Arcs:
    """An adjacency matrix, or one whose rows and columns are different nodes. 0 is no arc."""
    document, table = table.document, table if is_incidence else with_header(table)
    table.refuse_short_rows("0")
    used = range(is_labelled := has_row_labels(table), table.width)
    rows = table.cells(0) if is_labelled else [str(i + 1) for i in range(len(table))]
    columns = table.distinct_names(used)
    if is_incidence and set(rows) & set(columns):
        document.note("Rows and columns share labels, so theirs start with L and with R.")
        rows, columns = [f"L{row}" for row in rows], [f"R{column}" for column in columns]
    elif not is_incidence and set(rows) != set(columns):  # One side may be merely numbered.
        rows = columns if numerals.is_counting(rows) and any(table.names) else rows
        columns = columns if any(table.names) else rows
    if not used or "" in rows or len(set(rows)) < len(rows):
        raise document.error(None, "each row of a matrix needs numbers, and a label of its own.")
    if not is_incidence and (len(used) != len(table) or set(rows) != set(columns)):
        cause = f"its {len(table):,} rows and {len(used):,} columns are not the same nodes."
        raise document.error(None, f'{cause} If they are of two kinds, pass format="incidence".')
    for row, place in np.argwhere(np.isinf(values := table.strict_numbers(used)))[:1]:
        raise table.fault(row, used[place])
    i, j = np.nonzero(np.nan_to_num(values))
    index = {label: node for node, label in enumerate(dict.fromkeys([*rows, *columns]))}
    ends = np.stack([i, np.array([index[label] for label in columns])[j]], axis=1).astype(np.int32)
    format = "incidence matrix" if is_incidence else "adjacency matrix"
    entries = table.select([]).take(i)
    return Arcs(format, ends, list(index), entries, is_incidence, {"weight": values[i, j]})
