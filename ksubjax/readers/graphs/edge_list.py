"""Edge lists: SNAP, KONECT, Network Repository, CSV and TSV."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from ksubjax.readers.graphs import counts, matrices, plausibility
from ksubjax.readers.graphs.arcs import Arcs
from ksubjax.readers.text import BLANKS, Document, Table, headers, read_table

Choice = str | int | None


def _spelt(words: str, numbers: str) -> list[str]:
    ends = ("", "id", "node", "nodeid", "user", "userid", "name", "label", "vertex")
    nouns = headers.words("node vertex id user person name author character protein")
    spelt = [start + w + end for start in ("", "node") for end in ends for w in words.split()]
    spelt += [noun + number for noun in nouns for number in numbers]
    return sorted(spelt, key=lambda word: word in ("start", "end"))  # Those may be times.


_SOURCE = _spelt("source from src sender origin tail start parent influencer", "1a")
_TO = "target to dst dest destination receiver recipient tgt head end child influenced"
_TARGET = _spelt(_TO, "2b")
# Either order is plausible for these, so a note says which one was taken.
_PAIRS = [("follower", word) for word in ("followee", "followed", "following")]
_PAIRS += [("user", "friend"), ("person", "friend"), ("name", "friend"), ("user", "follower")]
_PAIRS += [("node", "neighbor"), ("node", "neighbour")]
_NOT_NODES = re.compile(r"weights?|prob\w*|p\d*|w|value|count|time(stamp)?|date|index|unnamed0|")
_FORMATS = {BLANKS: "edge list", ",": "CSV", "\t": "tab-separated"}


def read_edge_list(document: Document, source: Choice, target: Choice, may_be_matrix: bool) -> Arcs:
    given = {headers.key(x) for x in (source, target) if isinstance(x, str) and not x.isdigit()}

    def recognise(names: Sequence[str]) -> bool:
        keys = set(map(headers.key, names))
        is_usual = headers.has(names, _SOURCE) and headers.has(names, _TARGET)
        return is_usual or any(keys >= set(pair) for pair in (*_PAIRS, given) if pair)

    # header=True takes a first line of counts as that, and not as the names of two columns.
    header = document.header
    document.header = False if header and counts.SIGN.match(document.text) else header
    table, document.header = read_table(document, recognise), header
    document.text = ""  # Frees its memory, as the table holds all that is needed.
    if table.width < 2:
        raise table.error(0, "an arc needs two nodes, but there is one column. Pass separator=.")
    is_unguided = (source, target) == (None, None) and not recognise(table.names)
    if is_unguided and may_be_matrix and plausibility.is_adjacency_matrix(table):
        document.note("Read the table as an adjacency matrix, with arcs from rows to columns.")
        return matrices.read_matrix(table)
    table, declared = counts.take_counts(table)
    if is_unguided and not any(table.names):
        plausibility.doubt_rows(table)
    tail, head = _node_columns(table, source, target)
    ends, labels = table.labels(tail, head)
    if declared is None and not any(table.names):
        plausibility.doubt_first_row(table, ends, labels)
    if any(table.names) and None in (source or table.find(_SOURCE), target or table.find(_TARGET)):
        document.note(f"Read arcs from {table.title(tail)} to {table.title(head)}.")

    direction, undirected = _direction(table)
    if not any(table.names):
        third = min({0, 1, 2} - {tail, head})
        names = ["weight" if j == third else f"column{j + 1}" for j in range(table.width)]
        table = dataclasses.replace(table, names=names)
    rest = [j for j, name in enumerate(table.names) if name and j not in (tail, head, direction)]
    format = _FORMATS.get(table.separator or BLANKS, f'CSV with "{table.separator}"')
    arcs = Arcs(format, ends, labels, table.select(rest), undirected)
    if re.match(r"(?i)%\s*bip\b", "".join(document.remarks[:1])):
        return _two_sided(arcs)
    return counts.with_isolated_nodes(arcs, declared or counts.commented(table))


def declares_undirected(document: Document) -> bool:
    """SNAP writes "# Undirected graph", and KONECT "% sym"."""
    declaration = r"[#%\s]*(undirected\b|(sym|bip)\s+\w+\W*$|(kind|type):\s*undirected)"
    return any(re.match(declaration, line, re.IGNORECASE) for line in document.remarks)


def _node_columns(table: Table, source: Choice, target: Choice) -> tuple[int, int]:
    tail, head = table.choose("source", source, _SOURCE), table.choose("target", target, _TARGET)
    keys = [headers.key(name) for name in table.names]
    if source is None and target is None and None in (tail, head):
        pairs = (pair for pair in (*_PAIRS, ("u", "v"), ("i", "j")) if set(pair) <= set(keys))
        tail, head = next((map(keys.index, pair) for pair in pairs), (tail, head))
    unused = [j for j in range(len(keys)) if j not in (tail, head)]
    likely = [j for j in unused if not _NOT_NODES.fullmatch(keys[j])]
    if len(likely) > 2 and keys[likely[0]] in ("id", "edge", "edgeid"):
        likely.pop(0)
    left = likely if len(likely) >= (needed := [tail, head].count(None)) else unused
    plausibility.doubt_node_columns(table, left[:needed], left[needed:])
    tail, head = (left.pop(0) if column is None else column for column in (tail, head))
    if tail == head:
        raise table.document.error(None, "source= and target= must be different columns.")
    return tail, head


def _direction(table: Table) -> tuple[int | None, bool | np.ndarray]:
    """Gephi's column that says whether each edge is directed, and which rows are undirected."""
    for j, name in enumerate(table.names):
        if headers.key(name) in ("type", "direction") and not table.is_blank(j):
            codes, cells = table.distinct(j)
            words = [cell.casefold() for cell in cells]
            if set(words) <= {"directed", "undirected", "mutual", ""}:
                return j, np.isin(words, ["undirected", "mutual"])[codes[:, 0]]
    return None, declares_undirected(table.document)


def _two_sided(arcs: Arcs) -> Arcs:
    """KONECT numbers each side of a bipartite graph from 1, so equal ids are different nodes."""
    arcs.table.document.note("The graph is bipartite, so labels start with L or R for the side.")
    nodes, ends = np.unique(arcs.ends + np.array([0, len(arcs.labels)]), return_inverse=True)
    sides = (divmod(node, len(arcs.labels)) for node in nodes.tolist())
    labels = ["LR"[side] + arcs.labels[index] for side, index in sides]
    return dataclasses.replace(arcs, labels=labels, ends=ends.reshape(-1, 2).astype(np.int32))
