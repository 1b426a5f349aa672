"""Arcs as a file lists them, and the graph that they make."""

import dataclasses
import math
from array import array
from collections.abc import Sequence

import numpy as np

from ksubjax.graph import Graph
from ksubjax.readers.text import numerals
from ksubjax.readers.text.delimited import MAX_CELLS
from ksubjax.readers.text.document import Document, counted, shown
from ksubjax.readers.text.table import Table

MAX_DECLARED_NODES = 10_000_000


@dataclasses.dataclass
class Columns:
    """What a file says about each of its rows, besides the two nodes.

    Attributes:
      numeric: float64[rows] for each column of numbers.
      faults: the error for each of those that has a cell that is no number.
      text: the names of the other columns.
    """

    numeric: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    faults: dict[str, str] = dataclasses.field(default_factory=dict)
    text: list[str] = dataclasses.field(default_factory=list)

    def add(self, name: str, table: Table, column: int) -> None:
        if name in self.numeric:
            self.faults[name] = f"{table.document.name}: two columns are named {shown(name)}."
        elif table.is_text(column):
            self.text.append(name)
        else:
            self.numeric[name], faults = table.numbers(column)
            if faults:
                self.faults[name] = str(table.fault(faults[0], column))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Arcs:
    """The rows of a graph file, before any is dropped or mirrored.

    Attributes:
      format: the file's format, in words.
      labels: each node's label.
      ends: int32[rows, 2], the indices of each row's source and target.
      lines: int32[rows], where each row is.
      undirected: whether the file declares its rows undirected: one bool, or one for each row.
      columns: the rest of each row.
    """

    format: str
    labels: Sequence[str]
    ends: np.ndarray
    lines: np.ndarray
    undirected: bool | np.ndarray = False
    columns: Columns = dataclasses.field(default_factory=Columns)


@dataclasses.dataclass(frozen=True, kw_only=True)
class GraphReport:
    """A graph, and how it was read.

    Attributes:
      graph: what `read_graph` gives, with the notes.
      format: such as "edge list" or "GraphML".
      direction: "directed", "undirected" (two arcs for each edge) or "mixed".
      num_rows: how many arcs or edges the file lists.
      num_self_loops: how many of those were dropped for joining a node to itself.
      num_duplicates: how many were dropped for repeating an earlier one.
      columns: the numeric columns, which are the graph's attributes.
      text_columns: the columns that were left out for holding no numbers.
    """

    graph: Graph
    format: str
    direction: str
    num_rows: int
    num_self_loops: int
    num_duplicates: int
    columns: tuple[str, ...]
    text_columns: tuple[str, ...]


class Attributes:
    """Gathers columns from a format in which each arc names its own attributes."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._cells: dict[str, tuple[array[int], array[float]]] = {}
        self._faults: dict[str, str] = {}

    def add(self, row: int, name: str, text: str, line: int) -> None:
        if name not in self._cells:
            self._cells[name] = array("i"), array("d")
        try:
            number = math.nan if "_" in text else float(text)
        except ValueError:
            number = math.nan
        if number != number:
            number = self._unusual(name, text.strip(), line)
        if number == number:
            rows, values = self._cells[name]
            rows.append(row)
            values.append(number)

    def columns(self, num_rows: int, defaults: dict[str, float] | None = None) -> Columns:
        defaults, columns = defaults or {}, Columns()
        names = dict.fromkeys([*self._cells, *defaults])
        if len(names) * num_rows > MAX_CELLS:
            raise self._document.error(None, f"its attributes pass the limit of {MAX_CELLS:,}.")
        for name in names:
            rows, values = self._cells.get(name, (array("i"), array("d")))
            if not rows and name not in defaults:
                columns.text.append(name)
                continue
            columns.numeric[name] = np.full(num_rows, defaults.get(name, np.nan))
            columns.numeric[name][np.asarray(rows)] = values
            if name in self._faults:
                columns.faults[name] = self._faults[name]
        return columns

    def _unusual(self, name: str, text: str, line: int) -> float:
        try:
            return numerals.parse(text)
        except ValueError:
            if name not in self._faults:
                cause = f"{shown(text)} in {shown(name)} is not a plain number. Correct it."
                self._faults[name] = str(self._document.error(line, cause))
            return math.nan


def declared_count(document: Document, line: int | None, text: str) -> int:
    """A number of nodes that a file declares, if it is within the limit."""
    if not (text.isascii() and text.isdigit()):
        raise document.error(line, f"{shown(text)} should be the number of nodes.")
    if not numerals.is_whole(text) or int(text) > MAX_DECLARED_NODES:
        raise document.error(
            line, f"{shown(text)} nodes are more than the limit of {MAX_DECLARED_NODES:,}."
        )
    return int(text)


def numbered_ends(table: Table, num_nodes: int) -> np.ndarray:
    """int32[rows, 2] from the first two columns, which count the nodes from 1."""
    codes, labels = table.labels(0, 1)
    numbers = np.array([int(x) if numerals.is_whole(x) else 0 for x in labels], np.int64)
    if (wrong := (numbers < 1) | (numbers > num_nodes)).any():
        raise table.error(
            int((codes == wrong.argmax()).any(axis=1).argmax()),
            f"{shown(labels[wrong.argmax()])} is not a node. The file declares the nodes 1 to "
            f"{num_nodes:,}.",
        )
    return (numbers - 1).astype(np.int32)[codes]


def assemble(document: Document, arcs: Arcs, directed: bool | None) -> GraphReport:
    """Drops self-loops and duplicates, and gives each undirected edge its two arcs."""
    if not arcs.labels:
        raise document.error(None, "there are no nodes in it.")
    declared = arcs.undirected if directed is None else not directed
    mirrored = np.broadcast_to(declared, len(arcs.ends))
    is_loop = arcs.ends[:, 0] == arcs.ends[:, 1]

    # Arc i comes from row rows[i]; a row's reverse arc follows it at once.
    rows = np.repeat(np.arange(len(is_loop), dtype=np.int32), ~is_loop * (1 + mirrored))
    is_reverse = (np.diff(rows, prepend=-1) == 0).view(np.int8)
    sources, targets = arcs.ends[rows, is_reverse], arcs.ends[rows, 1 - is_reverse]
    later, earlier = _repeats(sources.astype(np.int64) * len(arcs.labels) + targets)
    conflicts = _conflicts(document, arcs, rows[later], rows[earlier])
    rows, sources, targets = (np.delete(values, later) for values in (rows, sources, targets))

    num_loops = int(is_loop.sum())
    num_duplicates = len(is_loop) - num_loops - int(np.count_nonzero(np.diff(rows, prepend=-1)))
    notes = list(document.notes)
    if num_loops:
        notes.append(f"Dropped {counted(num_loops, 'self-loop')}.")
    if num_duplicates:
        notes.append(f"Dropped {counted(num_duplicates, 'duplicate')}.")
    notes += [f"Duplicates disagree on {shown(name)}, so it cannot be used." for name in conflicts]
    notes += [f"{shown(name)} cannot be used: {why}" for name, why in arcs.columns.faults.items()]
    graph = Graph(
        sources=sources,
        targets=targets,
        labels=tuple(arcs.labels),
        attributes={name: values[rows] for name, values in arcs.columns.numeric.items()},
        notes=tuple(notes),
        conflicts=conflicts | arcs.columns.faults,
        path=document.name,
        lines=arcs.lines[rows],
    )
    undirected = np.any(declared)
    return GraphReport(
        graph=graph,
        format=arcs.format,
        direction="directed" if not undirected else "undirected" if mirrored.all() else "mixed",
        num_rows=len(is_loop),
        num_self_loops=num_loops,
        num_duplicates=num_duplicates,
        columns=tuple(graph.attributes),
        text_columns=tuple(arcs.columns.text),
    )


def _repeats(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place of each key that repeats an earlier one, and the place of the last such one."""
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    return order[same + 1], order[same]


def _conflicts(
    document: Document, arcs: Arcs, later: np.ndarray, earlier: np.ndarray
) -> dict[str, str]:
    """The error for each column on which rows `later` differ from rows `earlier`."""
    conflicts = {}
    for name, values in arcs.columns.numeric.items():
        new, old = values[later], values[earlier]
        differ = np.flatnonzero((new != old) & ~(np.isnan(new) & np.isnan(old)))
        if differ.size:
            i = differ[later[differ].argmin()]
            source, target = (shown(arcs.labels[node]) for node in arcs.ends[later[i]])
            conflicts[name] = (
                f"{document.name}, lines {arcs.lines[earlier[i]]} and {arcs.lines[later[i]]}: the "
                f'arc {source} -> {target} has "{name}" {old[i]} and then {new[i]}. Keep one of '
                "the two, or choose a scheme such as weighted-cascade."
            )
    return conflicts
