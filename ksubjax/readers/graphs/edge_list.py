"""Edge lists: SNAP, KONECT, Network Repository, CSV and TSV."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from ksubjax.readers.graphs import counts
from ksubjax.readers.graphs.arcs import Arcs, Columns
from ksubjax.readers.text import headers, numerals
from ksubjax.readers.text.delimited import Dialect, read_table
from ksubjax.readers.text.document import Document, counted, shown
from ksubjax.readers.text.fields import BLANKS
from ksubjax.readers.text.table import Table

Choice = str | int | None


def _spelt(*words: str) -> tuple[str, ...]:
    ends = ("", "id", "node", "nodeid", "user", "userid", "name", "label", "vertex")
    return tuple(start + w + end for start in ("", "node") for end in ends for w in words)


_NOUNS = ("node", "vertex", "id", "user", "person", "name", "author", "character", "protein")
_SOURCE = (
    *_spelt("source", "from", "src", "sender", "origin", "tail", "start", "parent", "influencer"),
    *(noun + end for noun in _NOUNS for end in ("1", "a")),
)
_TARGET = (
    *_spelt("target", "to", "dst", "dest", "destination", "receiver", "recipient", "tgt"),
    *_spelt("head", "end", "child", "influenced"),
    *(noun + end for noun in _NOUNS for end in ("2", "b")),
)
# Either order is plausible for these, so a note says which one was taken.
_PAIRS = (
    *(("follower", word) for word in ("followee", "followed", "following")),
    *((word, "friend") for word in ("user", "person", "name")),
    ("user", "follower"),
    ("node", "neighbor"),
    ("node", "neighbour"),
)
_COUNTS = re.compile(r"(?:\s*+[#%].*+)*+\s*\d+(?:[ \t,;]+\d+){1,2}[ \t,;]*\n")
_LETTERS = (("u", "v"), ("i", "j"))
_NOT_NODES = re.compile(r"weights?|prob\w*|p\d*|w|value|count|time(stamp)?|date|index|unnamed0|")


def read_edge_list(document: Document, dialect: Dialect, source: Choice, target: Choice) -> Arcs:
    given = {headers.key(name) for name in (source, target) if isinstance(name, str)}
    given = {name for name in given if not name.isdigit()}

    def recognise(names: Sequence[str]) -> bool:
        keys = set(map(headers.key, names))
        is_usual = headers.has(names, _SOURCE) and headers.has(names, _TARGET)
        return (
            is_usual or any(set(pair) <= keys for pair in _PAIRS) or bool(given and given <= keys)
        )

    # header=True takes a first line of counts as that, and not as the names of two columns.
    has_counts = dialect.header and _COUNTS.match(document.text)
    rest = dataclasses.replace(dialect, header=False) if has_counts else dialect
    table = read_table(document, rest, recognise)
    if len(table.names) < 2:
        raise table.error(0, "an arc needs two nodes, but there is one column. Pass separator=.")
    named = any(table.names)
    table, declared = counts.take_counts(table, dialect.header)
    if source is None and target is None:
        _refuse_other_shapes(table)
    tail, head = _node_columns(table, source, target)
    ends, labels = table.labels(tail, head)
    if table.unsure:
        _doubt_first_row(table, ends, labels)
    if named and None in (source or table.find(_SOURCE), target or table.find(_TARGET)):
        document.notes.append(f"Read arcs from {table.title(tail)} to {table.title(head)}.")

    columns, undirected = Columns(), declares_undirected(table.comments)
    direction = _direction_column(table)
    for j in range(len(table.names)):
        if j not in (tail, head, direction) and (table.names[j] or not named):
            is_third = j == min({0, 1, 2} - {tail, head})
            columns.add(table.names[j] or ("weight" if is_third else f"column{j + 1}"), table, j)
    arcs = Arcs(
        format="edge list" if table.separator == BLANKS else _table_format(table.separator),
        labels=labels,
        ends=ends,
        lines=table.lines,
        undirected=undirected if direction is None else _undirected_rows(table, direction),
        columns=columns,
    )
    if table.comments and re.match(r"%\s*bip\b", table.comments[0], re.IGNORECASE):
        return _two_sided(document, arcs)
    return counts.with_isolated_nodes(document, arcs, declared or counts.commented(table))


def declares_undirected(comments: Sequence[str]) -> bool:
    """SNAP writes "# Undirected graph", and KONECT "% sym"."""
    declaration = r"[#%\s]*(undirected\b|(sym|bip)\s+\w+\W*$|(kind|type):\s*undirected)"
    return any(re.match(declaration, line, re.IGNORECASE) for line in comments)


def _table_format(separator: str) -> str:
    return {",": "CSV", "\t": "tab-separated"}.get(separator, f'CSV with "{separator}"')


def _node_columns(table: Table, source: Choice, target: Choice) -> tuple[int, int]:
    tail, head = table.choose("source", source, _SOURCE), table.choose("target", target, _TARGET)
    keys = [headers.key(name) for name in table.names]
    if source is None and target is None and None in (tail, head):
        pair = next((pair for pair in (*_PAIRS, *_LETTERS) if set(pair) <= set(keys)), None)
        if pair:
            tail, head = map(keys.index, pair)
    unused = [j for j in range(len(keys)) if j not in (tail, head)]
    likely = [j for j in unused if not _NOT_NODES.fullmatch(keys[j])]
    if len(likely) > 2 and keys[likely[0]] in ("id", "edge", "edgeid"):
        likely.pop(0)
    left = likely if len(likely) >= [tail, head].count(None) else unused
    guessed = left[: [tail, head].count(None)]
    tail = left.pop(0) if tail is None else tail
    head = left.pop(0) if head is None else head
    if tail == head:
        raise table.document.error(None, "source= and target= must be different columns.")
    for j in guessed:
        cells = table.sample(j)
        fraction = next((x for x in cells if re.fullmatch(r"0?[.,]\d*[1-9]\d*", x)), None)
        if fraction:
            raise table.error(
                cells.index(fraction),
                f"{shown(fraction)} in {table.title(j)} looks like a weight, not a node. Choose "
                "the columns of nodes with source= and target=, by name or by position from 1.",
            )
    return tail, head


def _refuse_other_shapes(table: Table) -> None:
    """An adjacency matrix or an adjacency list would otherwise pass for a list of arcs."""
    width, named = len(table.names), any(table.names)
    remedy = "Write one arc on each row, or pass source=1 and target=2 if that is so already."
    if width > 2 and width - len(table) in (0, 1):
        cells = [list(table.cells(j)) for j in range(width)]
        labelled = cells[0] == table.names[1:] or cells[0][1:] == [c[0] for c in cells[1:]]
        square = cells[width - len(table) :]
        hollow = all(re.fullmatch(r"0([.,]0*)?(e.00)?|", c[i]) for i, c in enumerate(square))
        if hollow or (labelled and (named or not cells[0][0])):
            raise table.document.error(None, f"this looks like an adjacency matrix. {remedy}")
    if named or table.widths.min() >= width:
        return
    short = int(table.widths.argmin())
    if table.separator == BLANKS and any(map(table.is_text, range(2, width))):
        raise table.error(
            int(table.widths.argmax()),
            "this row has more words than others. Put quotes around a label that has spaces.",
        )
    extra = [cell for j in range(2, width) for cell in table.sample(j) if cell]
    nodes = {*table.sample(0), *table.sample(1)}
    if extra and table.widths.max() > 2 and sum(x in nodes for x in extra) >= len(extra) / 2:
        raise table.error(
            short, f"the rows differ in length, as those of an adjacency list do. {remedy}"
        )
    shorter = counted(int((table.widths < width).sum()), "row")
    table.document.notes.append(f"Padded {shorter}, first on line {table.lines[short]}.")


def _doubt_first_row(table: Table, ends: np.ndarray, labels: list[str]) -> None:
    """Where no column holds numbers, a header with unfamiliar names looks like an arc."""
    if np.isin(ends[0], ends[1:]).any() or any(numerals.is_number(labels[i]) for i in ends[0]):
        return
    first = f"{shown(labels[ends[0, 0]])} and {shown(labels[ends[0, 1]])}"
    is_knit = len(ends) > 2 and len(labels) - 2 <= len(ends) - 1
    if is_knit and table.separator != BLANKS:
        raise table.error(
            0,
            f"{first} appear on no other row, so this may be a header or an arc. Pass header=True "
            "or header=False.",
        )
    table.document.notes.append(f"Took {first} for nodes. If they are a header, pass header=True.")


def _direction_column(table: Table) -> int | None:
    """Gephi says in a column named Type whether each edge is directed."""
    for j, name in enumerate(table.names):
        if headers.key(name) in ("type", "direction"):
            words = {cell.casefold() for cell in table.cells(j)} - {""}
            if words and words <= {"directed", "undirected", "mutual"}:
                return j
    return None


def _undirected_rows(table: Table, column: int) -> np.ndarray:
    codes, words = table.labels(column, required=False)
    return np.array([word.casefold() in ("undirected", "mutual") for word in words])[codes[:, 0]]


def _two_sided(document: Document, arcs: Arcs) -> Arcs:
    """KONECT numbers each side of a bipartite graph from 1, so equal ids are different nodes."""
    document.notes.append("The graph is bipartite, so its labels start with L or R for the side.")
    nodes, ends = np.unique(arcs.ends + np.array([0, len(arcs.labels)]), return_inverse=True)
    sides = (divmod(node, len(arcs.labels)) for node in nodes.tolist())
    labels = ["LR"[side] + arcs.labels[index] for side, index in sides]
    return dataclasses.replace(arcs, labels=labels, ends=ends.reshape(-1, 2).astype(np.int32))
