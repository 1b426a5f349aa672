"""Pajek. NetworkX's parser takes the direction from an *Arcs section even if it is empty."""

import re
from collections.abc import Iterator

from ksubjax.readers.graphs.arcs import Arcs, declared_count, numbered_arcs
from ksubjax.readers.graphs.declared import distinct_or_ids
from ksubjax.readers.text import BLANKS, Document, Row, collect, fields, numerals, shown

SIGN = re.compile(r"^[ \t]*\*vertices\b", re.IGNORECASE | re.MULTILINE)

_SECTIONS = ("*network", "*vertices", "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
# A project file lists these below its network, each with a *Vertices line of its own.
_VERTEX_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read_pajek(document: Document) -> Arcs:
    fields.remove_comments(document, "%#")
    ids, names = list[str](), dict[str, str]()
    table = collect(document, _rows(document, ids, names), ["", "", "weight", "section"])
    labels = distinct_or_ids(document, [names.get(node) or node for node in ids], ids)
    return numbered_arcs("Pajek", table.select(range(3)), labels, table.columns[3].matches("edges"))


def _rows(document: Document, ids: list[str], names: dict[str, str]) -> Iterator[Row]:
    """Each arc's source, target, weight and section. The vertices go to `ids` and `names`."""
    section, matrix_row = "*network", 0
    for line, cells in fields.rows(document, BLANKS):
        word = cells[0].lower()
        if word in _VERTEX_DATA or (section in _VERTEX_DATA and word == "*vertices"):
            section = _VERTEX_DATA[0]
        elif word.startswith("*"):
            if section in _VERTEX_DATA or (word == "*vertices" and ids):
                raise document.error(line, "a second network starts. Save each by itself.")
            if word not in _SECTIONS:
                raise document.error(line, f"{shown(word)} is not one of {', '.join(_SECTIONS)}.")
            if word == "*vertices":
                ids += map(str, range(1, declared_count(document, line, "".join(cells[1:2])) + 1))
            section, matrix_row = word, 0
        elif section in ("*arcs", "*edges"):
            # A word after the two nodes starts the drawing options, as in "1 2 c Blue".
            is_drawing = len(cells) > 3 and cells[2].isalpha()
            yield line, [*[*cells[: 2 if is_drawing else 3], "", ""][:3], section]
        elif section in ("*arcslist", "*edgeslist"):
            yield from ((line, [cells[0], target, "", section]) for target in cells[1:])
        elif section == "*matrix":
            if len(cells) != len(ids):
                raise document.error(line, f"this row needs {len(ids)} numbers.")
            matrix_row += 1
            entries = ((j, cell) for j, cell in enumerate(cells, 1) if cell.strip("0.,"))
            yield from ((line, [str(matrix_row), str(j), cell, section]) for j, cell in entries)
        elif section == "*vertices":
            node = int(word) if numerals.is_whole(word) else 0
            if not 1 <= node <= len(ids) or str(node) in names:
                cause = f"{shown(cells[0])} is not a new vertex from 1 to {len(ids):,}."
                raise document.error(line, f"{cause} Correct it, or put *Arcs or *Edges above it.")
            names[str(node)] = "".join(cells[1:2])
