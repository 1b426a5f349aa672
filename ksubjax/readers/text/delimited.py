"""Reads a file of separated cells into a table."""

import dataclasses
import itertools
from collections.abc import Iterable

import numpy as np

from ksubjax.readers.text import fields, headers, numerals
from ksubjax.readers.text.document import Document, counted
from ksubjax.readers.text.fields import BLANKS, Row
from ksubjax.readers.text.table import Table

MAX_COLUMNS = 10_000
MAX_CELLS = 100_000_000

# Few enough rows that their lists die young, which spares the garbage collector.
_BATCH_ROWS = 512


@dataclasses.dataclass(frozen=True, kw_only=True)
class Dialect:
    """What the user said about a table. None means that the reader finds out."""

    separator: str | None = None
    header: bool | None = None
    decimal: str | None = None
    comments: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if not isinstance(self.header, bool | None):
            raise ValueError(f"header must be True or False, not {self.header!r}.")
        if not isinstance(self.comments, str | None):
            raise ValueError(f'comments must be characters such as "#", not {self.comments!r}.')


def read_table(
    document: Document, dialect: Dialect, recognise: headers.Recogniser, *, gaps: bool = False
) -> Table:
    """Finds a table's separator and header, and reads its rows.

    Args:
      document: the file.
      dialect: the user's options.
      recognise: knows a header by its names.
      gaps: whether two spaces in a row enclose an empty cell, if spaces are the separator.
    """
    document, comments = fields.without_comments(document, dialect.comments)
    given = dialect.separator
    separator = fields.find_separator(document) if given is None else fields.named_separator(given)
    if separator == BLANKS and "#" in ("#" if dialect.comments is None else dialect.comments):
        document = fields.without_remarks(document)
    if gaps and separator == BLANKS:
        separator = " "
    top = headers.find_top(
        document, separator, header=dialect.header, recognise=recognise, comments=comments
    )
    rows = fields.rows(document, separator, after=top.last_line)
    if separator == "\t" and " " in document.text:
        rows = (_retabbed(row, top.width) for row in rows)
    table = collect(document, rows, top.names or [""] * top.width)
    if not len(table):
        raise document.error(top.last_line, "there are no rows below this header.")
    used = [j for j, name in enumerate(table.names) if name or any(table.cells(j))]
    return dataclasses.replace(
        table,
        names=[table.names[j] for j in used],
        columns=[table.columns[j] for j in used],
        separator=separator,
        decimal=dialect.decimal,
        comments=comments,
        unsure=top.unsure,
    )


def collect(document: Document, rows: Iterable[Row], names: list[str]) -> Table:
    """A table of `rows`. Short ones are padded, and copies of the header are left out."""
    width, rows = len(names), iter(rows)
    if width > MAX_COLUMNS:
        raise document.error(None, f"{width:,} columns are more than the limit, {MAX_COLUMNS:,}.")
    columns: list[list[str]] = [[] for _ in names]
    lines, widths = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
    for count in itertools.count():
        batch = list(itertools.islice(rows, _BATCH_ROWS))
        if not batch:
            break
        if count * _BATCH_ROWS * width > MAX_CELLS:
            raise document.error(None, f"the table has more than the limit of {MAX_CELLS:,} cells.")
        if names[-1] and not (batch := _without_header(document, batch, names)):
            continue
        numbers, cells = zip(*batch, strict=True)
        lines.append(np.array(numbers, np.int32))
        widths.append(np.fromiter(map(len, cells), np.int32))
        if (widths[-1] != width).any():
            cells = tuple(_fitted(document, row, width) for row in batch)
        for column, part in zip(columns, zip(*cells, strict=True), strict=True):
            column.append("\0".join(map(str.strip, part)))
    return Table(
        document=document,
        names=names,
        columns=columns,
        lines=np.concatenate(lines),
        widths=np.concatenate(widths),
    )


def _without_header(document: Document, batch: list[Row], names: list[str]) -> list[Row]:
    """Files that were joined end to end repeat their header."""
    first = names[0]
    copies = [
        row for row in batch if row[1][0].strip() == first and fields.trimmed(row[1]) == names
    ]
    document.notes += [f"Skipped line {line}, which repeats the header." for line, _ in copies[:1]]
    return [row for row in batch if row not in copies] if copies else batch


def _retabbed(row: Row, width: int) -> Row:
    """A row of numbers in which someone typed a space for a tab."""
    line, cells = row
    if len(cells) >= width:
        return row
    words = " ".join(cells).split()
    return (line, words) if len(words) == width and all(map(numerals.is_number, words)) else row


def _fitted(document: Document, row: Row, width: int) -> list[str]:
    line, cells = row
    if len(cells) > width and (count := len(fields.trimmed(cells))) > width:
        raise document.error(
            line,
            f"this row has {count} cells, but the table has {counted(width, 'column')}. Put quotes "
            "around a cell that holds the separator, or pass the right separator=.",
        )
    return cells[:width] + [""] * (width - len(cells))
