"""Arcs as a file lists them, and the graph that they make."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ksubjax.graph import Graph
from ksubjax.readers.text import Document, Table, counted, first_places, numerals, shown

MAX_NODES = 10_000_000


@dataclasses.dataclass(frozen=True)
class Arcs:
    """The rows of a graph file, before any is dropped or mirrored."""

    format: str
    ends: np.ndarray  # int32[rows, 2], the indices of each row's source and target.
    labels: Sequence[str]
    table: Table  # Each row's line, and its attributes in named columns.
    undirected: bool | np.ndarray = False  # As the file declares: for all rows, or for each.
    numbers: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)  # Parsed already.


@dataclasses.dataclass(frozen=True)
class GraphReport:
    """A graph, and how it was read."""

    graph: Graph
    format: str  # Such as "edge list" or "GraphML".
    direction: str  # "directed", "undirected" (two arcs for each edge) or "mixed".
    num_rows: int  # How many arcs or edges the file lists, with the two kinds that are dropped.
    num_self_loops: int
    num_duplicates: int
    columns: tuple[str, ...]  # Those of numbers, which are the graph's attributes.
    text_columns: tuple[str, ...]  # Those that were left out for holding no numbers.


def declared_count(document: Document, line: int | None, text: str) -> int:
    """A number of nodes that a file declares, if it is within the limit."""
    if not numerals.is_whole(text) or int(text) > MAX_NODES:
        cause = f"should be a number of nodes, within the limit of {MAX_NODES:,}"
        raise document.error(line, f"{shown(text)} {cause}.")
    return int(text)


def numbered_arcs(format: str, table: Table, labels: list[str], undirected: Any) -> Arcs:
    """The arcs of rows that hold two nodes, counted from 1, and perhaps a weight."""
    ends = [column.whole_numbers() for column in table.columns[:2]]
    for j, nodes in enumerate(ends):
        if nodes is None or ((nodes < 1) | (nodes > len(labels))).any():
            fits = (numerals.is_whole(x) and 0 < int(x) <= len(labels) for x in table.cells(j))
            row = list(fits).index(False)
            cause = f"is not a node. The file declares the nodes 1 to {len(labels):,}."
            raise table.error(row, f"{shown(table.row(row)[j])} {cause}")
    weights = table.select([j for j in range(2, table.width) if not table.is_blank(j)])
    return Arcs(format, np.array(ends, np.int32).T - 1, labels, weights, undirected)


def assemble(arcs: Arcs, directed: bool | None, count: bool) -> GraphReport:
    """Drops self-loops and duplicates, and gives each undirected edge its two arcs."""
    document, (tails, heads) = arcs.table.document, arcs.ends.T
    if not arcs.labels:
        raise document.error(None, f"there are no nodes in this {arcs.format} file.")
    columns, faults = _attributes(arcs)
    declared = np.asarray(arcs.undirected if directed is None else not directed)

    # Arc i comes from row rows[i]; a row's reverse arc follows it at once.
    rows, sources, targets = np.arange(len(tails), dtype=np.int32), tails, heads
    if declared.any():
        both = np.stack(np.broadcast_arrays(rows >= 0, declared), axis=1).ravel()
        sources, targets = arcs.ends.ravel()[both], arcs.ends[:, ::-1].ravel()[both]
        rows = rows.repeat(2)[both]
    first = first_places(sources * np.int64(len(arcs.labels)) + targets)
    is_arc, is_first = sources != targets, first == np.arange(len(first), dtype=np.int32)
    later, kept = np.flatnonzero(is_arc & ~is_first), is_arc & is_first
    conflicts = _conflicts(arcs, columns, rows[later], rows[first[later]])
    rows = rows[kept]
    attributes = {name: values[rows] for name, values in columns.items()}
    if count:
        if "count" in map(str.casefold, columns):
            raise document.error(None, "count=True adds a column named count, but it has one.")
        attributes["count"] = np.bincount(first, minlength=len(first))[kept].astype(float)

    num_loops = int(np.count_nonzero(tails == heads))
    num_kept = int(np.count_nonzero(rows[1:] != rows[:-1])) + bool(len(rows))
    if num_loops:
        document.note(f"Dropped {counted(num_loops, 'self-loop')}.")
    if repeats := len(tails) - num_loops - num_kept:
        document.note(f"{'Counted' if count else 'Dropped'} {counted(repeats, 'duplicate')}.")
    notes = [f"Duplicates disagree on {shown(name)}, so it cannot be used." for name in conflicts]
    notes += [f"{shown(name)} cannot be used: {why}" for name, why in faults.items()]
    graph = Graph(
        sources=sources[kept],
        targets=targets[kept],
        labels=tuple(arcs.labels),
        attributes=attributes,
        notes=(*document.notes, *notes),
        conflicts=conflicts | faults,
        path=document.name,
        lines=arcs.table.lines[rows] if document.unit == "line" else None,
    )
    direction = "directed" if not declared.any() else "undirected" if declared.all() else "mixed"
    texts = tuple(name for name in arcs.table.names if name not in columns)
    counts = len(tails), num_loops, repeats
    return GraphReport(graph, arcs.format, direction, *counts, tuple(attributes), texts)


def _attributes(arcs: Arcs) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """float64[rows] for each column of numbers, and the error for each that has a bad cell."""
    table, columns, faults = arcs.table, dict(arcs.numbers), {}
    for j, name in enumerate(table.names):
        if name in columns:
            faults[name] = str(table.named_twice(name))
        elif not table.is_text(j):
            columns[name], wrong = table.numbers(j)
            if len(wrong):
                faults[name] = str(table.fault(wrong[0], j))
    return columns, faults


def _conflicts(arcs: Arcs, columns: dict, later: np.ndarray, first: np.ndarray) -> dict[str, str]:
    """The error for each column on which rows `later` differ from rows `first`."""
    conflicts, document, lines = {}, arcs.table.document, arcs.table.lines
    for name, values in columns.items():
        new, old = values[later], values[first]
        for i in np.flatnonzero((new != old) & ~(np.isnan(new) & np.isnan(old)))[:1]:
            source, target = (shown(arcs.labels[node]) for node in arcs.ends[later[i]])
            conflicts[name] = (
                f"{document.name}, {document.unit}s {lines[first[i]]} and {lines[later[i]]}: the "
                f'arc {source} -> {target} has "{name}" {old[i]} and then {new[i]}. Keep one of '
                "the two, or choose a scheme such as weighted-cascade."
            )
    return conflicts
