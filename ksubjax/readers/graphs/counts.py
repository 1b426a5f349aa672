"""The numbers of nodes and arcs that an edge list may declare at its top."""

import dataclasses
import re

import numpy as np

from ksubjax.readers.graphs.arcs import Arcs, declared_count
from ksubjax.readers.text import Column, Table, counted, fields, numerals

# "n m" or "n n m", below any comments.
SIGN = re.compile(r"(?:\s*+[#%].*+)*+\s*([1-9]\d*)(?:[ \t,;]+\1)?[ \t,;]+\d+[ \t,;]*\n", re.ASCII)
_ROWS_FOR_DOUBT = 20  # In a shorter file, a first arc too often resembles the counts by chance.


def take_counts(table: Table) -> tuple[Table, int | None]:
    """The table without a first line of counts, and the number of nodes if it had one."""
    document, header, cells = table.document, table.document.header, table.row(0)
    first = cells[0].split() if not any(cells[1:]) else fields.trimmed(cells)
    could_be = len(table) > 1 and not any(table.names) and SIGN.fullmatch(" ".join(first) + "\n")
    if header is False or not could_be:
        return table, None
    num_nodes, num_arcs = (int(x) if numerals.is_whole(x) else 10**18 for x in first[-2:])
    rest = table.take(slice(1, None))
    is_narrow = all(map(rest.is_blank, range(2, table.width)))
    stands_out = len(first) == 3 if is_narrow else len(first) == 2 and all(rest.sample(2))
    rest, stands_out = rest.select([0, 1]) if is_narrow else rest, stands_out or not cells[1]
    agrees = num_arcs == len(rest) or (stands_out and 2 * num_arcs == len(rest))
    agrees &= stands_out or len(rest) > 1
    # Most first arcs are told from counts by a larger node just below them.
    nearby = [int(x) for x in (*rest.sample(0), *rest.sample(1)) if numerals.is_whole(x)]
    if not (header or stands_out or agrees or max(nearby, default=0) <= num_nodes):
        return table, None

    labels = rest.distinct(0, 1)[1]
    numbers = Column.of(labels).whole_numbers()
    could_hold = len(labels) <= num_nodes and (numbers is None or numbers.max() <= num_nodes)
    holds_all = len(labels) == num_nodes or (could_hold and numbers is not None)
    if not (header or (agrees and holds_all)):
        # In a file that was cut short, the number of arcs is still no node.
        is_odd = could_hold and first[-1] not in labels and len(rest) > 1
        is_likely = len(rest) >= _ROWS_FOR_DOUBT and (num_arcs > num_nodes or not nearby)
        doubt = (
            f"may declare {num_nodes:,} nodes and {num_arcs:,} arcs, but "
            f"{counted(len(rest), 'row')} with {len(labels):,} nodes follow. If the file is whole, "
            "pass header=True to take the line as counts, or header=False as an arc."
        )
        if stands_out or (is_odd and is_likely):
            raise table.error(0, f"this {doubt}")
        if is_odd and num_arcs > len(rest):
            document.note(f"Took line {table.lines[0]} as an arc. It {doubt}")
        return table, None
    note = f"Took line {table.lines[0]} as the numbers of nodes and arcs."
    document.note(note if stands_out else f"{note} If it is an arc, pass header=False.")
    return rest, declared_count(document, int(table.lines[0]), first[0])


def commented(table: Table) -> int | None:
    """The number of nodes in KONECT's second line, "% m n n". SNAP's count of arcs is checked."""
    remarks = "\n".join(table.document.remarks)
    found = re.match(r"(?im)%\s*a?sym\b.*\n%\s*(\d+)\s+(\d+)\s+\2$", remarks)
    stated = found or re.search(r"Nodes: \d+\s+Edges: (\d+)", remarks)
    if stated and stated[1] != str(len(table)):
        table.document.note(f"The file declares {stated[1]} edges, and has {len(table)} rows.")
    return declared_count(table.document, None, found[2]) if found else None


def with_isolated_nodes(arcs: Arcs, num_nodes: int | None) -> Arcs:
    """`arcs` with the declared nodes that no row names, after the others."""
    if num_nodes is None or num_nodes <= len(arcs.labels):
        return arcs
    document, missing = arcs.table.document, counted(num_nodes - len(arcs.labels), "declared node")
    numbers = Column.of(arcs.labels).whole_numbers()
    start = int(numbers is None or numbers.min() > 0)
    used = np.zeros(0) if numbers is None else numbers
    isolated = np.setdiff1d(np.arange(start, num_nodes + start), used, assume_unique=True)
    if len(isolated) + len(arcs.labels) != num_nodes:
        document.note(f"Left out {missing} with no arcs, for lack of labels.")
        return arcs
    document.note(f"Kept {missing} with no arcs, counting nodes from {start}.")
    return dataclasses.replace(arcs, labels=[*arcs.labels, *map(str, isolated.tolist())])
