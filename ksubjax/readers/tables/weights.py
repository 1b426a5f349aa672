"""Tables with a number for each impression and advertiser."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ksubjax.readers.text import headers, numerals
from ksubjax.readers.text.delimited import MAX_CELLS, Dialect, read_table
from ksubjax.readers.text.document import FilePath, counted, read_document, shown
from ksubjax.readers.text.fields import BLANKS
from ksubjax.readers.text.table import Table

_ENDS = ("", "s", "id", "name")
_ROW = tuple(w + end for w in ("impression", "item", "slot", "query", "user") for end in _ENDS)
_COLUMN = tuple(w + end for w in ("advertiser", "bidder", "campaign", "ad") for end in _ENDS)
_LABEL = (*_ROW, "id", "label", "name", "row", "index", "unnamed0", "impressionadvertiser")
_VALUE = ("weight", "value", "bid", "probability", "ctr")
_LAYOUTS = ("matrix", "labelled", "long")


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Weights:
    """A matrix with labels. Where the file has none, they count from "1".

    Attributes:
      values: float64[rows, columns], finite and not negative.
      rows: the impressions' labels, in the file's order.
      columns: the advertisers' labels, in the file's order.
      notes: what the reader dropped or assumed, in sentences.
    """

    values: np.ndarray = dataclasses.field(repr=False)
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    notes: tuple[str, ...] = ()


def read_weights(
    path: FilePath,
    *,
    layout: str | None = None,
    value: str | int | None = None,
    most: float = np.inf,
    encoding: str | None = None,
    separator: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    comments: str | None = None,
) -> Weights:
    """Reads an impressions-by-advertisers matrix, or rows of impression, advertiser and weight.

    Args:
      path: the file, plain or gzipped.
      layout: "matrix" if every column is an advertiser, "labelled" if the first one holds the
        impressions' labels, or "long". Needed only if the labels are numbers.
      value: the column of weights in a long table that has several, by name or position from 1.
      most: the largest weight allowed, such as 1 for probabilities.
      encoding, separator, header, decimal, comments: as for `read_graph`.
    """
    if layout not in (None, *_LAYOUTS):
        raise ValueError(f"layout must be one of {', '.join(_LAYOUTS)}, not {layout!r}.")
    dialect = Dialect(separator=separator, header=header, decimal=decimal, comments=comments)
    table = read_table(read_document(path, encoding), dialect, _is_header)
    if header is None and not any(table.names):
        _refuse_numbered_header(table)
    layout = layout or ("long" if value is not None else _layout(table))
    if layout == "long":
        return _long(table, value, most)
    return _matrix(table, _label_column(table) if layout == "labelled" else None, most)


def _is_header(names: Sequence[str]) -> bool:
    if len(names) < 2:
        return False
    is_corner = not names[0] and list(names[1:]) in _countings(len(names) - 1)
    return is_corner or headers.has(names, _LABEL) or headers.has(names, _COLUMN)


def _countings(count: int) -> list[list[str]]:
    return [[str(i + start) for i in range(count)] for start in (0, 1)]


def _refuse_numbered_header(table: Table) -> None:
    first = [next(table.cells(j)) for j in range(len(table.names))]
    below = [cell for j in range(len(first)) for cell in table.sample(j)[1:]]
    if len(first) > 1 and first in _countings(len(first)) and numerals.decimal_mark(below):
        raise table.error(
            0, "this row may number the advertisers. Pass header=True or header=False."
        )


def _label_column(table: Table) -> int:
    named = table.find(_LABEL)
    if named is not None:
        return named
    if headers.has(table.names[:1], _COLUMN):
        return 0
    return next(filter(table.is_text, range(len(table.names))), 0)


def _layout(table: Table) -> str:
    width, first = len(table.names), table.sample(0)
    if table.find(_ROW) is not None and table.find(_COLUMN) is not None:
        return "long"
    if width == 3 and table.is_text(1) and (table.is_text(0) or len(set(first)) < len(first)):
        return "long"
    is_corner = any(table.names) and (not table.names[0] or headers.has(table.names[:1], _COLUMN))
    if is_corner or table.find(_LABEL) is not None or any(map(table.is_text, range(width))):
        return "labelled"
    if width == 1 or len(table) == 1 or not all(map(numerals.is_whole, first)):
        return "matrix"
    # The first column is whole numbers, which may be weights or labels.
    last = table.sample(width - 1)
    pairs = set(zip(first, table.sample(1), strict=True))
    fractions = not all(map(numerals.is_whole, last))
    steps = set(np.diff([int(cell) for cell in first]))
    numbered = steps == {1} and (len(first) > 2 or fractions)
    keyed = width == 3 and len(pairs) == len(first) and all(numerals.is_whole(b) for _, b in pairs)
    grid = len(pairs) == len(set(first)) * len(set(table.sample(1))) > 3
    if numbered or (fractions and len(set(first)) == len(first)) or (keyed and (fractions or grid)):
        raise table.error(
            0,
            'the first column may hold labels or weights. Pass layout="labelled" for labels, '
            'layout="matrix" for weights, or layout="long" for impression, advertiser, weight.',
        )
    return "matrix"


def _weights(table: Table, column: int, most: float) -> np.ndarray:
    """float64[rows], with NaN for an empty cell."""
    values, _ = table.numbers(column)
    wrong = ~np.isfinite(values) & np.fromiter(map(bool, table.cells(column)), bool)
    if wrong.any():
        raise table.fault(int(wrong.argmax()), column)
    if (outside := (values < 0) | (values > most)).any():
        row = outside.argmax()
        cause = "below 0" if values[row] < 0 else f"above {most:g}"
        raise table.error(row, f"{values[row]:g} in {table.title(column)} is {cause}. Correct it.")
    return values


def _finished(table: Table, values: np.ndarray, rows: list[str], columns: list[str]) -> Weights:
    notes = table.document.notes
    if gaps := int(np.isnan(values).sum()):
        notes.append(f"Gave weight 0 to {counted(gaps, 'pair')} with none in the file.")
    return Weights(
        values=np.nan_to_num(values), rows=tuple(rows), columns=tuple(columns), notes=tuple(notes)
    )


def _matrix(table: Table, label: int | None, most: float) -> Weights:
    document = table.document
    used = [j for j in range(len(table.names)) if j != label]
    if any(table.names) and (unnamed := [j for j in used if not table.names[j]]):
        if unnamed != [0] or table.sample(0) not in _countings(len(table.sample(0))):
            raise document.error(None, f"{table.title(unnamed[0])} has no name. Give it one.")
        used.remove(0)  # The row numbers that pandas and R write.
    if label is not None and (remarks := [j for j in used if table.is_text(j)]) != used:
        document.notes += [f"Left out {table.title(j)}, which holds no numbers." for j in remarks]
        used = [j for j in used if j not in remarks]
    if len(used) > 1 and headers.key(table.names[used[-1]]) in headers.TOTALS:
        document.notes.append(f"Left out {table.title(used.pop())}, as totals.")
    if not used:
        raise document.error(None, "no column holds weights. Check the separator.")
    if table.separator == BLANKS and (short := table.widths < len(table.names)).any():
        raise table.error(
            short.argmax(), "a cell is missing, and spaces do not show which. Write 0 for it."
        )
    columns = [table.names[j] or str(i + 1) for i, j in enumerate(used)]
    if repeated := [name for name in columns if columns.count(name) > 1]:
        raise document.error(None, f"two columns are named {shown(repeated[0])}. Rename one.")
    rows = [str(i + 1) for i in range(len(table))]
    if label is not None:
        codes, rows = table.labels(label)
        if len(rows) < len(table):
            row = int((codes[:, 0] != np.arange(len(table))).argmax())
            raise table.error(
                row,
                f"{shown(rows[codes[row, 0]])} already has a row, on line "
                f'{table.lines[codes[row, 0]]}. Delete one, or pass layout="long" if each row is '
                "an impression, an advertiser and a weight.",
            )
    has_totals = len(rows) > 1 and headers.key(rows[-1]) in headers.TOTALS
    if has_totals:
        document.notes.append(f"Left out the row {shown(rows.pop())}, as totals.")
        table = table.without_row(-1)
    values = np.stack([_weights(table, j, most) for j in used], axis=1)
    if (empty := np.isnan(values).all(axis=1) & (table.widths < len(table.names))).any():
        raise table.error(empty.argmax(), "this row has no weights. Fill or delete it.")
    if label is not None and headers.key(table.names[label]) in _COLUMN:
        document.notes.append("The rows are advertisers, so the table was transposed.")
        return _finished(table, values.T, columns, rows)
    return _finished(table, values, rows, columns)


def _long(table: Table, value: str | int | None, most: float) -> Weights:
    row, column = table.find(_ROW), table.find(_COLUMN)
    weight = table.choose("value", value, _VALUE)
    others = [j for j, name in enumerate(table.names) if name or not any(table.names)]
    others = [j for j in others if j not in (row, column, weight)]
    if len(others) < [row, column, weight].count(None):
        raise table.document.error(None, "it needs an impression, an advertiser and a weight.")
    row = others.pop(0) if row is None else row
    column = others.pop(0) if column is None else column
    if value is None:
        numeric = [j for j in (weight, *others) if j is not None and not table.is_text(j)]
        if len(numeric) > 1:
            titles = " or ".join(map(table.title, numeric))
            raise table.document.error(None, f"the weights may be {titles}. Choose with value=.")
        weight = numeric[0] if numeric else weight
    numbers = _weights(table, others[0] if weight is None else weight, most)
    (i, rows), (j, columns) = table.labels(row), table.labels(column)
    if len(rows) * len(columns) > MAX_CELLS:
        raise table.document.error(None, f"the matrix would pass the limit of {MAX_CELLS:,} cells.")
    slots = i[:, 0].astype(np.int64) * len(columns) + j[:, 0]
    filled, first, inverse = np.unique(slots, return_index=True, return_inverse=True)
    if (differ := np.nan_to_num(numbers[first[inverse]]) != np.nan_to_num(numbers)).any():
        later = differ.argmax()
        raise table.error(
            later,
            f"{shown(rows[i[later, 0]])} and {shown(columns[j[later, 0]])} have another weight on "
            f"line {table.lines[first[inverse[later]]]}. Keep one of the two.",
        )
    if repeats := len(slots) - len(filled):
        table.document.notes.append(f"Dropped {counted(repeats, 'duplicate row')}.")
    values = np.full((len(rows), len(columns)), np.nan)
    values.flat[filled] = numbers[first]
    return _finished(table, values, rows, columns)
