"""Gathers a graph from a format in which each node and edge names its own attributes."""

import collections
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ksubjax.readers.graphs.arcs import Arcs
from ksubjax.readers.text import Column, Document, Table, check_size, shown

Pairs = Iterable[tuple[str, str]]  # Attributes' names and values.

NOT_ATTRIBUTES = ("source", "target", "id", "key")
_NAMES = ("label", "name", "title")


class Builder:
    """Takes nodes and edges in any order. `label` is the user's choice of a node attribute."""

    def __init__(self, document: Document, label: str | None = None) -> None:
        self.document, self._label = document, label and label.casefold()
        self.defaults: dict[str, str] = {}  # For edges that lack an attribute.
        self._nodes: dict[str, int] = {}
        self._names: dict[str, dict[str, str]] = collections.defaultdict(dict)
        self._cells: dict[tuple[str, int], list[str]] = collections.defaultdict(list)
        self._ends: list[str] = []
        self._lines: list[int] = []

    def add_node(self, line: int | None, node: str | None, pairs: Pairs) -> None:
        if node is None or node in self._nodes:
            cause = "a node has no id" if node is None else f"node {shown(node)} is declared again"
            raise self.document.error(line, f"{cause}. Give each node an id of its own.")
        self._nodes[node] = len(self._nodes)
        for name, text in pairs:
            texts = self._names[name.casefold()]
            if text and name.casefold() in (self._label, *_NAMES):
                texts[node] = text

    def add_edge(self, line: int, source: str | None, target: str | None, pairs: Pairs) -> None:
        if source is None or target is None:
            raise self.document.error(line, "this edge needs both a source and a target.")
        seen: dict[str, int] = {}
        for name, text in pairs:
            seen[name] = seen.get(name, 0) + 1
            if gap := len(self._lines) - len(column := self._cells[name, seen[name]]):
                check_size(self.document, len(self._lines), len(self._cells))
                column += [""] * gap
            column.append(text.strip())
        self._ends += sys.intern(source), sys.intern(target)
        self._lines.append(line)

    def arcs(self, format: str, undirected: Any, labelled_by: Sequence[str] | None = None) -> Arcs:
        """The graph. Formats that declare nodes say which attributes, if any, replace the ids."""
        lines = np.array(self._lines, np.int32)
        cells = {(name, 1): list[str]() for name in self.defaults} | self._cells
        check_size(self.document, len(lines), len(cells))
        names, columns = ["source", "target"], [Column.of(self._ends[j::2]) for j in (0, 1)]
        for (name, place), column in cells.items():
            padded = column + [""] * (len(lines) - len(column))
            columns.append(Column.of([cell or self.defaults.get(name, "") for cell in padded]))
            names.append(f"{name}_{place}" if (name, 2) in cells else name)
            if place == 2:
                self.document.note(f"Edges repeat {shown(name)}, so it became {name}_1, _2, ...")
        table = Table(self.document, names, columns, lines, np.broadcast_to(len(names), len(lines)))
        ends, labels = table.labels(0, 1) if labelled_by is None else table.distinct(0, 1)
        if labelled_by is not None:
            for node in (node for node in labels if node not in self._nodes):
                row = (ends == labels.index(node)).argmax() // 2
                raise table.error(row, f"node {shown(node)} is not declared. Add it to the nodes.")
            ends = np.array([self._nodes[node] for node in labels], np.int32)[ends]
            labels = self._labels([self._label] if self._label else labelled_by)
        return Arcs(format, ends, labels, table.select(range(2, table.width)), undirected)

    def _labels(self, names: Sequence[str]) -> list[str]:
        ids, found = list(self._nodes), self._names
        if self._label and self._label not in ("id", *found):
            known = ", ".join(map(shown, ["id", *found][:20]))
            raise self.document.error(None, f"label={self._label!r} is none of the nodes' {known}.")
        for name in () if names else _NAMES:
            for node, text in [pair for pair in found[name].items() if pair[0] != pair[1]][:1]:
                remedy = f'For labels such as {shown(text)}, pass label="{name}".'
                self.document.note(f"Nodes go by their ids, such as {shown(node)}. {remedy}")
        texts = collections.ChainMap(*(found[name] for name in names))
        return distinct_or_ids(self.document, [texts.get(node, node) for node in ids], ids)


def distinct_or_ids(document: Document, labels: list[str], ids: list[str]) -> list[str]:
    """`labels`, unless two nodes share one."""
    if len(set(labels)) == len(labels):
        return labels
    shared = collections.Counter(labels).most_common(1)[0][0]
    document.note(f"Nodes share the label {shown(shared)}, so all go by their ids.")
    return ids
