"""The numbers of nodes and arcs that an edge list may declare at its top."""

import dataclasses
import re

from ksubjax.readers.graphs.arcs import Arcs, declared_count
from ksubjax.readers.text import fields, numerals
from ksubjax.readers.text.document import Document, counted
from ksubjax.readers.text.table import Table

# In a shorter file, a first arc is too likely to resemble the counts by chance.
_ROWS_FOR_DOUBT = 20


def take_counts(table: Table, header: bool | None) -> tuple[Table, int | None]:
    """The table without a first line of "n m" or "n n m", and n if it had one."""
    document = table.document
    if header is False or any(table.names):
        return table, None
    cells = [next(table.cells(j)) for j in range(len(table.names))]
    first = cells[0].split() if not any(cells[1:]) else fields.trimmed(cells)
    is_pair = len(first) == 2
    is_triple = len(first) == 3 and first[0] == first[1]
    if not (is_pair or is_triple) or not all(x.isascii() and x.isdigit() for x in first):
        return table, None
    if len(table) == 1:
        return table, None
    rest = table.without_row(0)
    num_nodes, num_arcs = (int(x) if numerals.is_whole(x) else 10**18 for x in first[-2:])
    others = [j for j in range(2, len(table.names)) if any(rest.cells(j))]
    stands_out = (is_pair and others and all(rest.sample(2))) or (is_triple and not others)
    stands_out = bool(stands_out) or not cells[1]
    agrees = num_arcs == len(rest) or (stands_out and 2 * num_arcs == len(rest))
    agrees &= stands_out or len(rest) > 1
    is_near = len(rest) >= _ROWS_FOR_DOUBT and len(rest) / 2 <= num_arcs <= 2 * len(rest)
    if not (header or stands_out or agrees or is_near):
        return table, None

    labels = rest.labels(0, 1)[1]
    largest = max(map(int, labels)) if all(map(numerals.is_whole, labels)) else None
    holds_all = len(labels) == num_nodes or (largest is not None and largest <= num_nodes)
    holds_all &= len(labels) <= num_nodes
    if not header and not (agrees and holds_all):
        if stands_out or (holds_all and num_arcs > num_nodes and num_nodes - len(labels) < 2):
            raise table.error(
                0,
                f"this may declare {num_nodes:,} nodes and {num_arcs:,} arcs, but "
                f"{counted(len(rest), 'row')} with {len(labels):,} nodes follow. If the file is "
                "whole, pass header=True to take the line as counts, or header=False as an arc.",
            )
        return table, None
    declared = declared_count(document, int(table.lines[0]), first[0])
    note = f"Took line {table.lines[0]} as the numbers of nodes and arcs."
    document.notes.append(note if stands_out else f"{note} If it is an arc, pass header=False.")
    kept = slice(2) if not others else slice(None)
    return dataclasses.replace(rest, names=rest.names[kept], columns=rest.columns[kept]), declared


def commented(table: Table) -> int | None:
    """The number of nodes in KONECT's second line, "% m n n"."""
    found = re.fullmatch(r"%\s*(\d+)\s+(\d+)\s+\2", " ".join(table.comments[1:2]))
    if not found or not re.match(r"%\s*a?sym\b", table.comments[0], re.IGNORECASE):
        return None
    if found[1] != str(len(table)):
        table.document.notes.append(f"The file declares {found[1]} rows, but has {len(table)}.")
    return declared_count(table.document, None, found[2])


def with_isolated_nodes(document: Document, arcs: Arcs, num_nodes: int | None) -> Arcs:
    """`arcs` with the declared nodes that no row names, after the others."""
    if num_nodes is None or num_nodes <= len(arcs.labels):
        return arcs
    missing = counted(num_nodes - len(arcs.labels), "declared node")
    numbers = {int(label) for label in arcs.labels if numerals.is_whole(label)}
    start = 0 if 0 in numbers else 1
    if len(numbers) < len(arcs.labels) or max(numbers, default=0) >= num_nodes + start:
        document.notes.append(f"Left out {missing} with no arcs, for lack of labels.")
        return arcs
    document.notes.append(f"Kept {missing} with no arcs, counting nodes from {start}.")
    isolated = (str(node) for node in range(start, num_nodes + start) if node not in numbers)
    return dataclasses.replace(arcs, labels=[*arcs.labels, *isolated])
