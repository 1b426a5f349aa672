"""Tables with a number for each row and column, such as each impression and advertiser."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Unpack

import numpy as np

from ksubjax.readers.tables.lookups import LABEL
from ksubjax.readers.text import Table, check_size, first_places, headers, numerals, read_table
from ksubjax.readers.text.document import FilePath, Options, counted, read_document, shown
from ksubjax.support import progress

_ROW = headers.words("impression item slot query user", "s id name")
_COLUMN = headers.words("advertiser bidder campaign ad", "s id name")
_LABEL = (*_ROW, "id", "label", "name", "row", "index", "unnamed0", "impressionadvertiser")
_VALUE = ("weight", "value", "bid", "probability", "ctr")
_LAYOUTS = ("matrix", "labelled", "long")
_WHICH_LAYOUT = f"the first column may hold labels. Pass layout= with one of {', '.join(_LAYOUTS)}."
_SUMMARIES = headers.words("all mean average avg overall subtotal gesamt summe", "s")

# `Table.strict_numbers` as a matrix, its labels, and the table's row and column for an entry.
_Grid = tuple[np.ndarray, list[str], list[str], Callable[[int, int], tuple[Any, int]]]


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Weights:
    """A matrix with labels. Where the file has none, they count from "1".

    Attributes:
      values: float64[rows, columns], all finite.
      rows: the impressions' labels, in the file's order.
      columns: the advertisers' labels, in the file's order.
      notes: what the reader dropped or assumed, in sentences.
    """

    values: np.ndarray = dataclasses.field(repr=False)
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    notes: tuple[str, ...] = ()


@progress.doing("Reading the weights")
def read_weights(
    path: FilePath,
    *,
    layout: str | None = None,
    value: str | int | None = None,
    most: float = np.inf,
    **options: Unpack[Options],
) -> Weights:
    """Reads an impressions-by-advertisers matrix, or rows of impression, advertiser and weight.

    Args:
      path: the file.
      layout: "matrix" if every column is an advertiser, "labelled" if the first one holds the
        impressions' labels, or "long". Needed only if the labels are numbers.
      value: the column of weights in a long table that has several, by name or position from 1.
      most: the largest weight allowed, such as 1 for probabilities.
      options: encoding, sheet, separator, header, decimal and comments, as for `read_graph`.
    """
    if layout not in (None, *_LAYOUTS):
        raise ValueError(f"layout must be one of {', '.join(_LAYOUTS)}, not {layout!r}.")
    table = read_table(read_document(path, **options), _is_header)
    _doubt_first_row(table)
    layout = layout or ("long" if value is not None else _layout(table))
    label = _label_column(table) if layout == "labelled" else None
    grid = _long(table, value) if layout == "long" else _matrix(table, label)
    found = _checked(table, grid, least=0, most=most)
    if label is not None and headers.key(table.names[label]) in _COLUMN:
        table.document.note("The rows are advertisers, so the table was transposed.")
        found = Weights(values=found.values.T, rows=found.columns, columns=found.rows)
    if gaps := int(np.isnan(found.values).sum()):
        table.document.note(f"Gave weight 0 to {counted(gaps, 'pair')} with none in the file.")
    np.nan_to_num(found.values, copy=False)
    return dataclasses.replace(found, notes=tuple(table.document.notes))


def read_numbers(path: FilePath, **options: Unpack[Options]) -> Weights:
    """Rows of a label and its numbers, or of an item, a type and a number. None may be missing."""
    document = read_document(path, **options)
    table = read_table(document, lambda n: len(n) > 1 and headers.has(n[:2], (*LABEL, "type")))
    _doubt_first_row(table)
    if table.width > 2 and not table.names[0] and table.names[1] and table.is_text(1):
        table = table.select(range(1, table.width))  # The row numbers that pandas and R write.
    has_types = table.width == 3 and table.is_text(1) and len(set(table.cells(0))) < len(table)
    is_long = has_types or (table.width == 3 and headers.key(table.names[1]) == "type")
    label = table.find(LABEL) if not table.is_text(0) else 0
    grid = _long(table, 3) if is_long else _matrix(table, label or 0)
    found = _checked(table, grid, least=-np.inf, most=np.inf)
    for i, j in np.argwhere(np.isnan(found.values))[:1]:
        cause = f"{shown(found.rows[i])} has no number for {shown(found.columns[j])}."
        raise document.error(None, f"{cause} Fill it in.")
    return dataclasses.replace(found, notes=tuple(document.notes))


def _is_header(names: Sequence[str]) -> bool:
    is_corner = not "".join(names[:1]) and numerals.is_counting(names[1:])
    return len(names) > 1 and (is_corner or headers.has(names, (*_LABEL, *_COLUMN)))


def _doubt_first_row(table: Table) -> None:
    """Columns may be named by numbers, and then the header looks like data."""
    if table.document.header is not None or any(table.names) or len(table) < 2:
        return
    used = range(table.is_text(0), table.width)
    first = table.row(0)[used.start :]
    below = [cell for j in used for cell in table.sample(j)[1:]]
    is_odd = all(map(numerals.is_whole, first)) and not any(map(numerals.is_whole, below))
    doubt = "may number the columns. Pass header=True or header=False."
    counts = len(first) > used.start and numerals.is_counting(first)
    if counts and len(first) > 1 and (is_odd if used.start else numerals.decimal_mark(below)):
        raise table.error(0, f"this row {doubt}")
    if counts or (first and is_odd):
        table.document.note(f"Took line {table.lines[0]} for data, but it {doubt}")


def _label_column(table: Table) -> int:
    if (named := table.find(_LABEL)) is not None or headers.has(table.names[:1], _COLUMN):
        return named or 0
    return next(filter(table.is_text, range(table.width)), 0)


def _layout(table: Table) -> str:
    width, first = table.width, table.sample(0)
    is_distinct = len(set(first)) == len(first)
    is_triple = width == 3 and (table.find(_COLUMN), table.find(_VALUE)) == (1, 2)
    is_triple |= width == 3 and table.is_text(1) and (table.is_text(0) or not is_distinct)
    if is_triple or (table.find(_ROW) is not None and table.find(_COLUMN) is not None):
        return "long"
    is_corner = any(table.names) and (not table.names[0] or headers.has(table.names[:1], _COLUMN))
    if is_corner or table.find(_LABEL) is not None or any(map(table.is_text, range(width))):
        return "labelled"
    if width == 1 or not all(map(numerals.is_whole, first)):
        return "matrix"
    # The first column is whole numbers, which may be weights or labels.
    pairs = set(zip(first, table.sample(1), strict=True))
    fractions = not all(map(numerals.is_whole, table.sample(width - 1)))
    steps = set(np.diff([int(cell) for cell in first]))
    numbered = steps == {1} and (len(first) > 2 or fractions)
    keyed = width == 3 and len(pairs) == len(first) and all(numerals.is_whole(b) for _, b in pairs)
    grid = len(pairs) == len(set(first)) * len(set(table.sample(1))) > 3
    is_likely = numbered or (fractions and is_distinct) or (keyed and (fractions or grid))
    if is_likely and len(table) > 1:
        raise table.error(0, _WHICH_LAYOUT)
    if is_distinct:
        table.document.note(f"Read every column as weights, but {_WHICH_LAYOUT}")
    return "matrix"


def _matrix(table: Table, label: int | None) -> _Grid:
    document, used = table.document, [j for j in range(table.width) if j != label]
    if any(table.names) and (unnamed := [j for j in used if not table.names[j]]):
        if unnamed != [0] or not numerals.is_counting(table.sample(0)):
            raise document.error(None, f"{table.title(unnamed[0])} has no name. Give it one.")
        used.remove(0)  # The row numbers that pandas and R write.
    if label is not None and (remarks := [j for j in used if table.is_text(j)]) != used:
        document.notes += [f"Left out {table.title(j)}, which holds no numbers." for j in remarks]
        used = [j for j in used if j not in remarks]
    if not used:
        raise document.error(None, "no column holds numbers. Check the separator.")
    table.refuse_short_rows("0")
    values, rows = table.strict_numbers(used), [str(i + 1) for i in range(len(table))]
    if label is not None:
        codes, rows = table.labels(label)
        for row in np.flatnonzero(codes[:, 0] != np.arange(len(table)))[:1]:
            first = codes[row, 0]
            cause = f"{shown(rows[first])} already has a row, on line {table.lines[first]}."
            raise table.error(row, f'{cause} Delete one, or pass layout="long" for rows of pairs.')
    for row in np.flatnonzero(np.isnan(values).all(axis=1) & (table.widths < table.width))[:1]:
        raise table.error(row, "this row has no numbers. Fill or delete it.")
    return values, rows, table.distinct_names(used), lambda i, j: (i, used[j])


def _long(table: Table, value: str | int | None) -> _Grid:
    row, column = table.find(_ROW), table.find(_COLUMN)
    named = table.choose("value", value, _VALUE)
    others = [j for j in range(table.width) if j not in (row, column, named)]
    if len(others) > [row, column, named].count(None):
        others = [j for j in others if table.names[j] or not any(table.names)]
    if len(others) < [row, column, named].count(None):
        raise table.document.error(None, "it needs an impression, an advertiser and a weight.")
    row, column = (others.pop(0) if j is None else j for j in (row, column))
    choices = [j for j in (named, *(others if value is None else ())) if j is not None]
    weight, *rivals = [j for j in choices if not table.is_text(j)] or choices[:1]
    if rivals:
        titles = " or ".join(map(table.title, [weight, *rivals]))
        raise table.document.error(None, f"the weights may be {titles}. Choose with value=.")

    (i, rows), (j, columns) = table.labels(row), table.labels(column)
    check_size(table.document, len(rows) * len(columns), 1)
    numbers, slots = table.strict_numbers([weight])[:, 0], (i * len(columns) + j)[:, 0]
    first = first_places(slots)
    for later in np.flatnonzero(np.nan_to_num(numbers[first]) != np.nan_to_num(numbers))[:1]:
        pair = f"{shown(rows[i[later, 0]])} and {shown(columns[j[later, 0]])}"
        cause = f"{pair} have another weight on line {table.lines[first[later]]}."
        raise table.error(later, f"{cause} Keep one of the two.")
    if repeats := int((first != np.arange(len(first))).sum()):
        table.document.note(f"Dropped {counted(repeats, 'duplicate row')}.")
    values = np.full((len(rows), len(columns)), np.nan)
    values.flat[slots] = numbers[first]
    return values, rows, columns, lambda a, b: (((i == a) & (j == b)).argmax(), weight)


def _checked(table: Table, grid: _Grid, *, least: float, most: float) -> Weights:
    """The grid without its totals, if every other number is in range."""
    values, rows, columns, locate = grid
    is_shared = rows[-1] == columns[-1] and set(rows) != set(columns)
    i = _inner(table, "row", rows, values, is_shared)
    j = _inner(table, "column", columns, values.T, is_shared)
    values, rows, columns = values[np.ix_(i, j)], [rows[x] for x in i], [columns[x] for x in j]
    for a, b in np.argwhere(np.isinf(values) | (values < least) | (values > most))[:1]:
        cause = f"is below {least:g}" if values[a, b] < least else f"is above {most:g}"
        raise table.fault(*locate(i[a], j[b]), cause if np.isfinite(values[a, b]) else "")
    return Weights(values=values, rows=tuple(rows), columns=tuple(columns))


def _inner(table: Table, noun: str, labels: list[str], values: Any, is_shared: bool) -> list[int]:
    """The rows to keep. Two of three signs show a margin: its name, its numbers, and a twin."""
    totals = [i for i, label in enumerate(labels) if headers.key(label) in headers.TOTALS]
    if not totals and len(labels) > 1:
        with np.errstate(all="ignore"):
            sums, counts = np.nansum(values[:-1], axis=0), (~np.isnan(values[:-1])).sum(axis=0)
            adds_up = any(np.allclose(x, values[-1], rtol=2e-3) for x in (sums, sums / counts))
        is_named = headers.key(labels[-1]) in _SUMMARIES
        if is_named + is_shared + (adds_up and (is_named or len(labels) > 2)) > 1:
            totals = [len(labels) - 1]
        elif is_named or (adds_up and len(labels) > 2 and values.shape[1] > 1 and np.ptp(values)):
            table.document.note(f"Kept the {noun} {shown(labels[-1])}, which may be totals.")
    totals = totals if len(totals) < len(labels) else []
    table.document.notes += [f"Left out the {noun} {shown(labels[i])}, as totals." for i in totals]
    return [i for i in range(len(labels)) if i not in totals]
