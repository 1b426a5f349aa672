"""A directed graph, held on the host."""

import dataclasses
import functools
import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ksubjax.support import validation


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Graph:
    """An immutable directed graph. Make one with `from_arcs`, `from_networkx` or `read_graph`.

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
        num_nodes = validation.whole_number("num_nodes", num_nodes, most=2**28)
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
        return cls.from_arcs(
            [arc[0] for arc in arcs],
            [arc[1] for arc in arcs],
            labels=index,
            attributes={name: np.array([a[2].get(name, np.nan) for a in arcs]) for name in names},
        )

    def indices(self, labels: Iterable[Hashable], *, name: str = "candidates") -> np.ndarray:
        """int32 indices of distinct nodes. 107 finds the label "107", and the other way round."""
        found = []
        for label in validation.distinct_labels(name, labels):
            index = self._index.get(label)
            if index is None:
                index = self._index_by_text.get(str(label))
            if index is None:
                examples = ", ".join(map(repr, self.labels[:3]))
                raise ValueError(
                    f"{name}: {label!r} is unknown. The graph's nodes have labels like {examples}."
                )
            found.append(index)
        validation.distinct_labels(name, [self.labels[i] for i in found])
        return np.array(found, dtype=np.int32)

    def top_degree(self, count: int) -> list[Hashable]:
        """Labels of the `count` nodes of highest out-degree, ties to the earlier node."""
        degrees = np.bincount(self.sources, minlength=self.num_nodes)
        order = np.argsort(-degrees, kind="stable")
        return [self.labels[i] for i in order[: validation.whole_number("count", count, least=1)]]

    def column(self, name: str) -> np.ndarray:
        """float64[num_arcs], the arc attribute `name` in any letter case, if it is safe to use."""
        matches = [key for key in self.attributes if key.casefold() == name.casefold()]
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
    def _index(self) -> dict[Hashable, int]:
        return {label: i for i, label in enumerate(self.labels)}

    @functools.cached_property
    def _index_by_text(self) -> dict[str, int]:
        return {str(label): i for i, label in enumerate(self.labels)}


def _indices(name: str, values: ArrayLike) -> np.ndarray:
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(
            f"{name} must be a flat list of integer node indices, not {array.dtype} of shape "
            f"{array.shape}. For named nodes, pass labels= or use Graph.from_networkx."
        )
    if array.size and array.min() < 0:
        raise ValueError(f"{name} holds the negative node index {array.min()}.")
    return array.astype(np.int64)
