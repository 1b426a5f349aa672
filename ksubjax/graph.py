"""A directed graph, held on the host."""

import dataclasses
import functools
import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ksubjax.support import validation
from ksubjax.support.labels import (
    Index,
    Keyed,
    arrange,
    keyed,
    numbered,
    spelling,
    unlabelled,
    warn,
)

_MOST_NODES = 2**28


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Graph:
    """An immutable directed graph. Make one with `read_graph` or a `from_` method.

    Attributes:
      sources: int32[num_arcs], the index of the node that each arc leaves.
      targets: int32[num_arcs], the index of the node that each arc enters.
      labels: the label of each node, by index.
      attributes: float64[num_arcs] for each named arc attribute; NaN where an arc has none.
      notes: what a reader dropped or assumed, in sentences.
      conflicts: for each attribute that is unsafe to use, the error that says why.
      path: the file that the graph was read from, if any.
      lines: int32[num_arcs], each arc's line in that file.
    """

    sources: np.ndarray
    targets: np.ndarray
    labels: tuple[Hashable, ...]
    attributes: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    notes: tuple[str, ...] = ()
    conflicts: Mapping[str, str] = dataclasses.field(default_factory=dict)
    path: str | None = None
    lines: np.ndarray | None = None

    def __post_init__(self) -> None:
        for array in (self.sources, self.targets, *self.attributes.values()):
            array.setflags(write=False)

    @property
    def num_nodes(self) -> int:
        return len(self.labels)

    @property
    def num_arcs(self) -> int:
        return len(self.sources)

    def __repr__(self) -> str:
        return f"Graph({self.num_nodes:,} nodes, {self.num_arcs:,} arcs)"

    @classmethod
    def from_arcs(
        cls,
        sources: ArrayLike,
        targets: ArrayLike,
        *,
        num_nodes: int | None = None,
        labels: Iterable[Hashable] | None = None,
        attributes: Mapping[str, ArrayLike] | None = None,
    ) -> "Graph":
        """A graph with exactly these arcs, in this order.

        Args:
          sources: [num_arcs] node indices.
          targets: [num_arcs] node indices.
          num_nodes: by default the number of labels, or else the largest index plus one.
          labels: one for each node; by default its index.
          attributes: [num_arcs] numbers for each name.
        """
        tails, heads = _indices("sources", sources), _indices("targets", targets)
        if len(tails) != len(heads):
            raise ValueError(f"There are {len(tails):,} sources but {len(heads):,} targets.")
        largest = int(max(tails.max(initial=-1), heads.max(initial=-1)))
        names = None if labels is None else validation.distinct_labels("labels", labels, num_nodes)
        if num_nodes is None:
            num_nodes = largest + 1 if names is None else len(names)
        num_nodes = validation.whole_number("num_nodes", num_nodes, most=_MOST_NODES)
        if largest >= num_nodes:
            raise ValueError(f"An arc names node {largest}, but num_nodes is {num_nodes}.")
        columns = {name: np.array(v, dtype=np.float64) for name, v in (attributes or {}).items()}
        for name, column in columns.items():
            if column.shape != tails.shape:
                raise ValueError(
                    f"Attribute {name!r} has shape {column.shape}, but there are {len(tails)} arcs."
                )
        return cls(
            sources=tails.astype(np.int32),
            targets=heads.astype(np.int32),
            labels=tuple(range(num_nodes)) if names is None else names,
            attributes=columns,
        )

    @classmethod
    def from_networkx(cls, graph: Any) -> "Graph":
        """A copy of a NetworkX graph, with its numeric edge attributes.

        Nodes keep their order. An undirected edge (u, v) gives the arcs u -> v and v -> u, one
        after the other.
        """
        index = {node: i for i, node in enumerate(graph.nodes)}
        arcs = []
        for u, v, data in graph.edges(data=True):
            numeric = {str(k): x for k, x in data.items() if isinstance(x, numbers.Real)}
            arcs.append((index[u], index[v], numeric))
            if not graph.is_directed() and u != v:
                arcs.append((index[v], index[u], numeric))
        names = dict.fromkeys(name for _, _, data in arcs for name in data)
        made = cls.from_arcs(
            [arc[0] for arc in arcs],
            [arc[1] for arc in arcs],
            labels=index,
            attributes={name: np.array([a[2].get(name, np.nan) for a in arcs]) for name in names},
        )
        return made._noting_repeats() if graph.is_multigraph() else made

    @classmethod
    def from_pandas(
        cls,
        frame: Any,
        *,
        source: Hashable = "source",
        target: Hashable = "target",
        directed: bool = True,
    ) -> "Graph":
        """A graph with an arc for each row of a DataFrame, and its other numeric columns.

        Nodes are numbered as they first appear. Row i is arc i, so any column lines up with the
        arcs; or, if not `directed`, arc 2i and its reverse 2i + 1.
        """
        import pandas as pd

        if not isinstance(frame, pd.DataFrame):
            raise ValueError(f"frame must be a DataFrame, not a {type(frame).__name__}.")
        columns = Index(validation.distinct_labels("The frame's columns", frame.columns))
        ends = [columns.place("source", source), columns.place("target", target)]
        if ends[0] == ends[1]:
            raise ValueError(f"source and target are both {source!r}.")
        cells = np.column_stack([frame.iloc[:, j].to_numpy(object) for j in ends])
        codes, found = pd.factorize(cells.ravel())
        if (codes < 0).any():
            row = frame.index.tolist()[codes.argmin() // 2]
            raise ValueError(f"Row {row!r} has no {(source, target)[codes.argmin() % 2]!r}.")
        # pandas reads one column as text or floats and the other as integers, for one odd cell.
        merged = np.array(numbered("The frame's nodes", map(spelling, found))[0], int)
        labels = found[np.unique(merged, return_index=True)[1]]
        arcs = merged[codes].reshape(-1, 2)
        arcs = arcs if directed else np.hstack([arcs, arcs[:, ::-1]]).reshape(-1, 2)
        numeric = frame.drop(columns=frame.columns[ends]).select_dtypes(["number", "bool"])
        attributes = {
            str(name): np.repeat(column.to_numpy(float, na_value=np.nan), 1 if directed else 2)
            for name, column in numeric.items()
        }
        return cls.from_arcs(*arcs.T, labels=labels, attributes=attributes)._noting_repeats()

    @classmethod
    def from_scipy(cls, matrix: Any, *, labels: Iterable[Hashable] | None = None) -> "Graph":
        """A graph with the arc i -> j wherever a square matrix, sparse or dense, is not 0.

        The entries become the attribute "weight". Arcs are in order of row, and then of column.
        A DataFrame gives its labels, and its columns are matched to its rows.
        """
        from scipy import sparse

        if hasattr(matrix, "columns"):
            values, own, _ = unlabelled("matrix", matrix)
            labels = own if labels is None else labels
            if own and len(own) == len(values[0]) > 1:
                values = arrange("matrix", matrix, own, own)
            matrix = validation.real_array("matrix", values)
        shape = np.shape(matrix)
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(f"matrix must be square, not of shape {shape}.")
        size = validation.whole_number("The matrix's size", shape[0], most=_MOST_NODES)
        rows = sparse.csr_array(matrix, copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        arcs = rows.tocoo()
        if arcs.dtype.kind == "c" or np.isnan(arcs.data).any():
            raise ValueError("matrix must hold real numbers, with 0 and not NaN for no arc.")
        weights = {"weight": arcs.data}
        return cls.from_arcs(arcs.row, arcs.col, num_nodes=size, labels=labels, attributes=weights)

    def _noting_repeats(self) -> "Graph":
        arcs = self.sources.astype(np.int64) * self.num_nodes + self.targets
        arcs = arcs[self.sources != self.targets]
        if not (repeats := len(arcs) - len(np.unique(arcs))):
            return self
        note = (
            f"{repeats:,} of the arcs repeat another. Each is kept, and has its own chance, "
            "whereas a file's duplicates are dropped."
        )
        warn(note)
        return dataclasses.replace(self, notes=(note,))

    def indices(self, labels: Iterable[Hashable], *, name: str = "candidates") -> np.ndarray:
        """int32 indices of distinct nodes. 107 finds the label "107", and the other way round."""
        return self._index.places(name, labels)

    def top_degree(self, count: int) -> list[Hashable]:
        """Labels of the `count` nodes with most arcs to others, ties to the earlier node."""
        degrees = np.bincount(self.sources[self.sources != self.targets], minlength=self.num_nodes)
        order = np.argsort(-degrees, kind="stable")
        return [self.labels[i] for i in order[: validation.whole_number("count", count, least=1)]]

    def by_arc(self, name: str, given: Any, *, either_way: bool = False) -> Any:
        """A value for each arc. A mapping or Series is matched by (source, target) labels.

        With `either_way`, an arc that has no value takes that of its reverse.
        """
        table = keyed(given)
        if not isinstance(table, Keyed) or table.kind in ("default", "list"):
            return given
        if not any(isinstance(key, tuple) for key in table.keys) and table.kind != "mapping":
            return given  # A column of a table of arcs, whatever index it was left with.
        ends = zip(self.sources.tolist(), self.targets.tolist(), strict=True)
        arcs = [(self.labels[u], self.labels[v]) for u, v in ends]
        if either_way:
            known = Index(table.keys)
            arcs = [arc[::-1] if known.get(arc) is None else arc for arc in arcs]
        return arrange(name, table, arcs)

    def column(self, name: str) -> np.ndarray:
        """float64[num_arcs], the arc attribute `name` in any letter case, if it is safe to use."""
        wanted = spelling(name).strip().casefold()
        matches = [key for key in self.attributes if spelling(key).casefold() == wanted]
        if not matches:
            known = ", ".join(map(repr, self.attributes)) or "none"
            raise ValueError(f"The graph has no column {name!r}. Its numeric columns: {known}.")
        key = name if name in matches else matches[0]
        if key in self.conflicts:
            raise ValueError(self.conflicts[key])
        return self.attributes[key]

    def locate(self, arc: int) -> str:
        """Where an arc is, to begin an error: its file and line, or else its two nodes."""
        if self.lines is not None:
            return f"{self.path}, line {self.lines[arc]}"
        return f"Arc {self.labels[self.sources[arc]]!r} -> {self.labels[self.targets[arc]]!r}"

    @functools.cached_property
    def _index(self) -> Index:
        return Index(self.labels)


def _indices(name: str, values: ArrayLike) -> np.ndarray:
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(
            f"{name} must be a flat list of integer node indices, not {array.dtype} of shape "
            f"{array.shape}. For named nodes, pass labels= or use Graph.from_pandas."
        )
    if array.size and array.min() < 0:
        raise ValueError(f"{name} holds the negative node index {array.min()}.")
    return array.astype(np.int64)
