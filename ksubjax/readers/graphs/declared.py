"""What GraphML, GML and Pajek share: nodes that are declared apart from the edges."""

import collections
import itertools
from array import array

import numpy as np

from ksubjax.readers.graphs.arcs import Arcs, Attributes
from ksubjax.readers.text.document import Document, shown


class Builder:
    """Gathers nodes and edges in any order, and checks that each edge joins declared nodes."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.attributes = Attributes(document)
        self._index: dict[str, int] = collections.defaultdict(itertools.count().__next__)
        self._nodes: dict[str, str] = {}
        self._ends, self._lines = array("i"), array("i")

    @property
    def num_edges(self) -> int:
        return len(self._lines)

    def add_node(self, line: int, node: str | None, label: str | None = None) -> None:
        if node is None:
            raise self.document.error(line, "this node has no id. Give it one.")
        if node in self._nodes:
            raise self.document.error(line, f"node {shown(node)} is declared again. Keep one.")
        self._nodes[node] = label or node

    def add_edge(self, line: int, source: str | None, target: str | None) -> None:
        if source is None or target is None:
            raise self.document.error(line, "this edge needs both a source and a target.")
        self._ends.append(self._index[source])
        self._ends.append(self._index[target])
        self._lines.append(line)

    def arcs(
        self, format: str, undirected: bool | np.ndarray, defaults: dict[str, float] | None = None
    ) -> Arcs:
        order = {node: i for i, node in enumerate(self._nodes)}
        places = np.array([order.get(node, -1) for node in self._index], np.int32)
        if (places < 0).any():
            code = int(places.argmin())
            raise self.document.error(
                self._lines[self._ends.index(code) // 2],
                f"node {shown(list(self._index)[code])} is not declared. Add it to the nodes.",
            )
        return Arcs(
            format=format,
            labels=distinct_or_ids(self.document, list(self._nodes.values()), list(self._nodes)),
            ends=places[np.asarray(self._ends)].reshape(-1, 2),
            lines=np.asarray(self._lines),
            undirected=undirected,
            columns=self.attributes.columns(self.num_edges, defaults),
        )


def distinct_or_ids(document: Document, labels: list[str], ids: list[str]) -> list[str]:
    """`labels`, unless two nodes share one."""
    if len(set(labels)) == len(labels):
        return labels
    shared = collections.Counter(labels).most_common(1)[0][0]
    document.notes.append(f"Nodes share the label {shown(shared)}, so all go by their ids.")
    return ids
