"""Gathers a graph from a format in which each node and edge names its own attributes."""

import collections
import itertools
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from ksubjax.readers.graphs.arcs import Arcs
from ksubjax.readers.text.columns import Column
from ksubjax.readers.text.delimited import check_size
from ksubjax.readers.text.document import Document, shown
from ksubjax.readers.text.labels import unified
from ksubjax.readers.text.table import Table

_NAMES = ("label", "name", "title")


class Builder:
    """Takes nodes and edges in any order. `label` is the user's choice of a node attribute."""

    def __init__(self, document: Document, label: str | None = None) -> None:
        self.document, self._label = document, label and label.casefold()
        self.nodes: dict[str, int] = {}
        self.defaults: dict[str, str] = {}  # For edges that lack an attribute.
        self.index: dict[str, int] = collections.defaultdict(itertools.count().__next__)
        self._names: dict[str, dict[str, str]] = collections.defaultdict(dict)
        self._cells: dict[str, list[str]] = {}
        self._lists: set[str] = set()
        self._ends, self._lines = array("i"), array("i")

    def add_node(self, line: int | None, node: str | None) -> None:
        if node is None:
            raise self.document.error(line, "a node has no id. Give it one.")
        if node in self.nodes:
            raise self.document.error(line, f"node {shown(node)} is declared again. Keep one.")
        self.nodes[node] = len(self.nodes)

    def describe_node(self, node: str, name: str, text: str) -> None:
        texts = self._names[name.casefold()]
        if text and name.casefold() in (self._label, *_NAMES):
            texts[node] = text

    def add_edge(self, line: int, source: str | None, target: str | None) -> None:
        if source is None or target is None:
            raise self.document.error(line, "this edge needs both a source and a target.")
        self._ends.extend((self.index[source], self.index[target]))
        self._lines.append(line)

    def describe_edge(self, name: str, text: str) -> None:
        """Gives the last edge an attribute. Further values of p go to p_2, p_3, and so on."""
        column, place = self._cells.setdefault(name, []), 1
        while len(column) == len(self._lines):
            self._lists.add(name)
            place += 1
            column = self._cells.setdefault(f"{name}_{place}", [])
        if not column or len(column) < len(self._lines) - 1:
            check_size(self.document, len(self._lines), len(self._cells))
            column += [""] * (len(self._lines) - 1 - len(column))
        column.append(text.strip().replace("\0", ""))

    def arcs(self, format: str, undirected: Any, labelled_by: Sequence[str] | None = None) -> Arcs:
        """The graph. Formats that declare nodes say which attributes, if any, replace the ids."""
        ends, lines = np.asarray(self._ends).reshape(-1, 2), np.asarray(self._lines)
        if labelled_by is None:
            ends, labels = unified(self.document, ends, list(self.index))
        else:
            ends, labels = self._declared(ends), self._labels(labelled_by)
        cells: dict[str, Any] = dict.fromkeys(self.defaults, ()) | self._cells
        check_size(self.document, len(lines), len(cells))
        names, columns = [f"{name}_1" if name in self._lists else name for name in cells], []
        for name, column in cells.items():
            padded = itertools.chain(column, [""] * (len(lines) - len(column)))
            columns.append(Column.of([cell or self.defaults.get(name, "") for cell in padded]))
        for name in sorted(self._lists):
            self.document.note(f"Edges repeat {shown(name)}, so it became {name}_1, {name}_2, ...")
        table = Table(self.document, names, columns, lines, np.broadcast_to(len(names), len(lines)))
        return Arcs(format, ends, labels, table, undirected)

    def _declared(self, ends: np.ndarray) -> np.ndarray:
        for node in (node for node in self.index if node not in self.nodes):
            line = self._lines[self._ends.index(self.index[node]) // 2]
            raise self.document.error(line, f"node {shown(node)} is not declared. Add it.")
        return np.array([self.nodes[node] for node in self.index], np.int32)[ends]

    def _labels(self, names: Sequence[str]) -> list[str]:
        ids, found = list(self.nodes), self._names
        if self._label and self._label not in ("id", *found):
            known = ", ".join(map(shown, ["id", *found][:20]))
            raise self.document.error(None, f"label={self._label!r} is none of the nodes' {known}.")
        for name in () if self._label or names else _NAMES:
            for node, text in [pair for pair in found[name].items() if pair[0] != pair[1]][:1]:
                remedy = f'For labels such as {shown(text)}, pass label="{name}".'
                self.document.note(f"Nodes go by their ids, such as {shown(node)}. {remedy}")
        texts = collections.ChainMap(*(found[n] for n in ([self._label] if self._label else names)))
        return distinct_or_ids(self.document, [texts.get(node, node) for node in ids], ids)


def distinct_or_ids(document: Document, labels: list[str], ids: list[str]) -> list[str]:
    """`labels`, unless two nodes share one."""
    if len(set(labels)) == len(labels):
        return labels
    shared = collections.Counter(labels).most_common(1)[0][0]
    document.note(f"Nodes share the label {shown(shared)}, so all go by their ids.")
    return ids
