"""Asks whether a table is plausible as a list of arcs, where its header does not say so."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ksubjax.readers.graphs import matrices
from ksubjax.readers.text import BLANKS, Table, counted, numerals, shown

_IF_ARCS = "or source=1 and target=2 if each row is an arc."
_CHOOSE = "Choose the columns of nodes with source= and target=, by name or by position from 1."
_FRACTION = re.compile(r"0?[.,]\d*[1-9]\d*|\d\.\d+e-\d+")
_ROWS_COMPARED = 20_000


def is_adjacency_matrix(table: Table) -> bool:
    """Whether the table surely is one. If it may be a matrix of some kind, the user is asked."""
    if table.width < 3 or table.widths.min() < table.width:
        return False
    table = matrices.with_header(table)
    top = table.take(slice(100))
    has_labels = matrices.has_row_labels(top)
    is_square = table.width - has_labels == len(table)
    if is_square and sorted(table.cells(0)) == sorted(table.names[1:]):
        return True
    cells = [top.cells(j) for j in range(has_labels, min(table.width, 100))]
    if not all(numerals.is_number(cell) for cell in set().union(*cells) - {""}):
        return False
    values = np.array([[numerals.parse(cell or "0", ".") for cell in column] for column in cells])
    is_zero, is_binary = values == 0, np.isin(values, [0, 1]).all() and len(table) > 1
    is_hollow = is_square and is_zero.diagonal().all()
    if is_square and len(table) > 2 and (is_binary or (is_hollow and len(table) > 4)):
        return True
    # In a list of arcs few cells are 0, and both ends of one arc hardly ever are.
    is_keyed = top.is_text(0) and len(set(top.cells(0))) == len(top)
    ends = is_zero[: 2 - is_keyed]
    is_sparse = is_zero.mean() >= 0.25 and ends.all(axis=0).any() and is_zero[len(ends) :].any()
    if is_hollow or is_sparse or (is_binary and (is_keyed or table.width > 3 or not has_labels)):
        remedy = 'Pass format="matrix" for an adjacency matrix, format="incidence" if its rows and'
        raise table.error(0, f"this looks like a matrix. {remedy} columns differ, {_IF_ARCS}")
    if is_square and len(table) > 3:
        table.document.note('Read each row as an arc. For a matrix, pass format="matrix".')
    return False


def doubt_rows(table: Table) -> None:
    """Rows with no header may be an adjacency list, or hold labels with spaces."""
    has_words = table.separator == BLANKS and any(map(table.is_text, range(2, table.width)))
    if (is_short := table.widths < table.width).any():
        remedy = "Put quotes around a label that has spaces, and write one arc on each row."
        if has_words:
            raise table.error(is_short.argmin(), f"this row has more words than others. {remedy}")
        extra = [cell for j in range(2, table.width) for cell in table.sample(j) if cell]
        nodes = {*table.sample(0), *table.sample(1)}
        if extra and sum(cell in nodes for cell in extra) >= len(extra) / 2:
            cause = "the rows differ in length, as those of an adjacency list do."
            raise table.error(is_short.argmax(), f"{cause} Rewrite it, {_IF_ARCS}")
        shorter = counted(int(is_short.sum()), "row")
        table.document.note(f"Padded {shorter}, first on line {table.lines[is_short.argmax()]}.")
    elif has_words:
        table.document.note("Took each row's first two words for its nodes, and left out others.")


def doubt_node_columns(table: Table, guessed: Sequence[int], others: Sequence[int]) -> None:
    """Whether the `guessed` columns look like nodes, and more so than any of the `others`."""
    for j in guessed:
        cells = table.sample(j)
        is_sign = bool(others) and all(cells) and not re.search(r"\w", "".join(cells))
        if odd := cells[0] if is_sign else next(filter(_FRACTION.fullmatch, cells), None):
            cause = f"looks like a {'sign' if is_sign else 'weight'}, not a node. {_CHOOSE}"
            raise table.error(cells.index(odd), f"{shown(odd)} in {table.title(j)} {cause}")
        if len(set(cells)) == 1 < len(cells) and j and any(map(table.is_text, others)):
            table.document.note(f"{shown(cells[0])} may be no node: it is in every row. {_CHOOSE}")
    others = [j for j in others[:6] if not any(map(_FRACTION.fullmatch, table.sample(j)))]
    if len(guessed) < 2 or not others:
        return
    some = table.take(np.arange(0, len(table), len(table) // _ROWS_COMPARED + 1))
    columns = {j: some.cells(j) for j in sorted([*guessed, *others])}
    # The two ends of arcs draw on the same labels, yet differ within a row.
    shares = {}
    for (a, left), (b, right) in itertools.combinations(columns.items(), 2):
        if [a, b] == guessed or sum(map(str.__eq__, left, right)) <= len(some) / 20:
            count = len({*left} & {*right} - {""})
            shares[a, b] = count / len({*left, *right}), count
    (a, b), (share, count) = max(shares.items(), key=lambda pair: pair[1])
    ours = shares[guessed[0], guessed[1]][0]
    cause = f"columns {a + 1} and {b + 1} share more labels than those read as nodes. {_CHOOSE}"
    if ours <= share / 4 and count >= (3 if share >= 0.3 else 50):
        raise table.document.error(None, cause)
    # pandas' index numbers the rows, though perhaps out of order.
    places = {x for x in columns[guessed[0]] if numerals.is_whole(x) and int(x) <= len(table)}
    if share > ours and (count > 1 or share > 0.1):
        table.document.note(cause[0].upper() + cause[1:])
    elif guessed[0] == 0 and len(places) == len(some) > 1:
        table.document.note(f"Read column 1 as nodes, though it may number the rows. {_CHOOSE}")


def doubt_first_row(table: Table, ends: np.ndarray, labels: list[str]) -> None:
    """A header of unfamiliar words over words, or of pandas' numbers, looks like an arc."""
    is_numbered = numerals.is_counting(table.row(0), [0]) and not table.document.remarks
    if table.document.header is not None or not (is_numbered or table.unsure):
        return
    recurs = any((ends[1:] == node).any() for node in ends[0])
    first = " and ".join(shown(labels[node]) for node in ends[0])
    if is_numbered:
        if recurs and table.separator == BLANKS and table.width == 2:
            return  # Many of SNAP's files start with the arc `0 1`.
    elif recurs or any(numerals.is_number(labels[node]) for node in ends[0]):
        return
    elif len(ends) > 2 and len(labels) - 2 <= len(ends) - 1 and table.separator != BLANKS:
        cause = f"{first} appear on no other row, so this may be a header or an arc."
        raise table.error(0, f"{cause} Pass header=True or header=False.")
    table.document.note(f"Took {first} for nodes. If they are a header, pass header=True.")
