"""Pajek. NetworkX's parser takes the direction from an *Arcs section even if it is empty."""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np

from ksubjax.readers.graphs.arcs import Arcs, Columns, declared_count, numbered_ends
from ksubjax.readers.graphs.declared import distinct_or_ids
from ksubjax.readers.text import fields, numerals
from ksubjax.readers.text.delimited import collect
from ksubjax.readers.text.document import Document, shown
from ksubjax.readers.text.fields import BLANKS, Row

SIGN = re.compile(r"^[ \t]*\*vertices\b", re.IGNORECASE | re.MULTILINE)

_SECTIONS = ("*network", "*vertices", "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_VERTEX_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read_pajek(document: Document, decimal: str | None) -> Arcs:
    document, _ = fields.without_comments(document, "%#")
    reader = _Reader(document)
    table = dataclasses.replace(collect(document, reader.rows(), [""] * 3), decimal=decimal)
    ids = [str(node + 1) for node in range(reader.num_nodes or 0)]
    columns = Columns()
    if any(table.cells(2)):
        columns.add("weight", table, 2)
    return Arcs(
        format="Pajek",
        labels=distinct_or_ids(document, [reader.labels.get(node) or node for node in ids], ids),
        ends=numbered_ends(table, len(ids)),
        lines=table.lines,
        undirected=np.array(reader.undirected, bool),
        columns=columns,
    )


class _Reader:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.num_nodes: int | None = None
        self.labels: dict[str, str] = {}
        self.undirected = bytearray()
        self.matrix_rows = 0

    def rows(self) -> Iterator[Row]:
        """Each arc or edge as its source, its target and any weight."""
        section = "*network"
        for line, cells in fields.rows(self.document, BLANKS):
            if cells[0].startswith("*"):
                if cells[0].lower() in _VERTEX_DATA or section in _VERTEX_DATA:
                    section = self._skip(line, cells[0].lower())
                else:
                    section = self._start(line, cells)
            elif section in ("*arcs", "*edges"):
                self.undirected.append(section == "*edges")
                # A word after the two nodes starts the drawing options, as in "1 2 c Blue".
                is_drawing = len(cells) > 3 and cells[2].isalpha()
                yield line, cells[: 2 if is_drawing else 3]
            elif section == "*vertices":
                self._vertex(line, cells)
            elif section in ("*arcslist", "*edgeslist", "*matrix"):
                for arc in self._several(line, cells, section):
                    self.undirected.append(section == "*edgeslist")
                    yield line, arc

    def _start(self, line: int, cells: list[str]) -> str:
        section, self.matrix_rows = cells[0].lower(), 0
        if section not in _SECTIONS:
            known = ", ".join(_SECTIONS)
            raise self.document.error(line, f"{shown(cells[0])} is not one of {known}.")
        if section == "*vertices":
            if self.num_nodes is not None:
                raise self.document.error(line, "a second network starts. Save each by itself.")
            self.num_nodes = declared_count(self.document, line, "".join(cells[1:2]))
        return section

    def _skip(self, line: int, section: str) -> str:
        """A project file lists data about the vertices below its network."""
        if section not in (*_VERTEX_DATA, "*vertices"):
            raise self.document.error(line, "a second network starts. Save each by itself.")
        return _VERTEX_DATA[0]

    def _vertex(self, line: int, cells: list[str]) -> None:
        node = str(int(cells[0])) if numerals.is_whole(cells[0]) else "0"
        if not 1 <= int(node) <= (self.num_nodes or 0) or node in self.labels:
            raise self.document.error(
                line,
                f"{shown(cells[0])} is not a new vertex from 1 to {self.num_nodes:,}. Correct it, "
                "or add a line *Arcs or *Edges above the arcs.",
            )
        self.labels[node] = "".join(cells[1:2])

    def _several(self, line: int, cells: list[str], section: str) -> list[list[str]]:
        if section != "*matrix":
            return [[cells[0], target] for target in cells[1:]]
        self.matrix_rows += 1
        if len(cells) != self.num_nodes:
            raise self.document.error(line, f"this row needs {self.num_nodes} numbers.")
        entries = ((j, cell) for j, cell in enumerate(cells, 1) if cell.strip("0.,"))
        return [[str(self.matrix_rows), str(j), cell] for j, cell in entries]
