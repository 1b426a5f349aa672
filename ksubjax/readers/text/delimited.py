"""Reads a file of separated cells into a table."""

import dataclasses
import itertools
import re
from collections.abc import Iterable

import numpy as np

from ksubjax.readers.text import fields, headers, numerals
from ksubjax.readers.text.columns import Column, parse_rows
from ksubjax.readers.text.document import Document, counted
from ksubjax.readers.text.fields import BLANKS, Row
from ksubjax.readers.text.table import Table
from ksubjax.readers.text.unpacking import MAX_CELLS

MAX_COLUMNS = 10_000

_BATCH_ROWS = 512  # Few enough that their lists die young, which spares the garbage collector.
_LONG_TEXT = 100_000  # A shorter one is not worth starting Arrow's threads for.
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))


def read_table(document: Document, recognise: headers.Recogniser, *, gaps: bool = False) -> Table:
    """Finds a table's separator and header. With `gaps`, two spaces enclose an empty cell."""
    fields.remove_comments(document, document.comments)
    separator = fields.find_separator(document)
    has_remarks = "#" in document.text and (document.comments is None or "#" in document.comments)
    if separator == BLANKS and has_remarks:  # As in the row `1 2 # why`.
        document.text = re.sub(r'(?m) # [^"\n]*$', "", document.text)
    separator = " " if gaps and separator == BLANKS else separator
    top = headers.find_top(document, separator, recognise)
    table = read_rows(document, separator, top.last_line, top.names)
    # Files that were joined end to end repeat their header.
    if table.names[-1] and (copies := table.rows_of(table.names)).any():
        document.note(f"Skipped line {table.lines[copies.argmax()]}, which repeats the header.")
        table = table.take(np.flatnonzero(~copies))
    if not table:
        raise document.error(top.last_line, "there are no rows below this header.")
    used = [j for j, name in enumerate(table.names) if name or not table.is_blank(j)]
    return dataclasses.replace(table.select(used), separator=separator, unsure=top.unsure)


def read_rows(document: Document, separator: str, after: int, names: list[str]) -> Table:
    """The rows below line `after`: by Arrow if they are many and regular, or else one by one."""
    check_size(document, 0, len(names))
    if len(document.text) >= _LONG_TEXT and (table := _regular(document, separator, after, names)):
        return table
    rows = fields.rows(document, separator, after=after)
    if separator == "\t" and " " in document.text:
        rows = (_retabbed(row, len(names)) for row in rows)
    return collect(document, rows, names)


def collect(document: Document, rows: Iterable[Row], names: list[str]) -> Table:
    """A table of `rows`, with short ones padded."""
    width, rows = len(names), iter(rows)
    pieces: list[list[str]] = [[] for _ in names]
    lines, widths = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
    while batch := list(itertools.islice(rows, _BATCH_ROWS)):
        check_size(document, (len(lines) - 1) * _BATCH_ROWS, width)
        numbers, cells = zip(*batch, strict=True)
        lines.append(np.array(numbers, np.int32))
        widths.append(np.fromiter(map(len, cells), np.int32))
        if (widths[-1] != width).any():
            cells = tuple(_fitted(document, row, width) for row in batch)
        for column, part in zip(pieces, zip(*cells, strict=True), strict=True):
            column.append("\0".join(map(str.strip, part)))
    columns = list(map(Column.of, pieces))
    return Table(document, names, columns, np.concatenate(lines), np.concatenate(widths))


def check_size(document: Document, num_rows: int, width: int, remedy: str = "") -> None:
    if width > MAX_COLUMNS:
        raise document.error(None, f"{width:,} columns are more than the limit, {MAX_COLUMNS:,}.")
    if num_rows * width > MAX_CELLS:
        raise document.error(None, f"its table passes the limit of {MAX_CELLS:,} cells.{remedy}")


def _regular(document: Document, separator: str, after: int, names: list[str]) -> Table | None:
    """The table by Arrow, or None wherever that might differ from reading row by row."""
    text = document.text.replace("\t", " ") if separator == BLANKS else document.text
    width, delimiter = len(names), separator or " "
    spaces = "".join(space for space in _SPACES if space not in ("\n", delimiter) and space in text)
    is_quoted = '"' in text
    top = re.match(rb"(?:.*\n){%d}(?=\n*(.*))" % after, data := text.encode())
    if not top or (not separator and (spaces or is_quoted)) or (is_quoted and text.count('"') % 2):
        return None
    has_spare = top[1].split(delimiter.encode())[width:] == [b""]  # It ends in a separator.
    columns = parse_rows(memoryview(data)[top.end() :], delimiter, width + has_spare, spaces)
    if columns is None or (is_quoted and any(c.matches('["\n]').any() for c in columns)):
        return None
    check_size(document, count := len(columns[0].cells), width)
    if has_spare and columns.pop().lengths().any():
        return None
    lines = np.arange(after + 1, after + 1 + count, dtype=np.int32)
    table = Table(document, names, columns, lines, np.broadcast_to(width, count))
    if (empty := table.rows_of([""] * width)).any():
        table = table.take(np.flatnonzero(~empty))
    has_gaps = separator == BLANKS and not all(column.lengths().all() for column in table.columns)
    return None if has_gaps else table


def _retabbed(row: Row, width: int) -> Row:
    """A row of numbers in which someone typed a space for a tab."""
    words = " ".join(row[1]).split() if len(row[1]) < width else []
    return (row[0], words) if len(words) == width and all(map(numerals.is_number, words)) else row


def _fitted(document: Document, row: Row, width: int) -> list[str]:
    line, cells = row
    if len(cells) > width and (count := len(fields.trimmed(cells))) > width:
        cause = f"this row has {count} cells, but the table has {counted(width, 'column')}."
        remedy = "Put quotes around a cell that holds the separator, or pass the right separator=."
        raise document.error(line, f"{cause} {remedy}")
    return cells[:width] + [""] * (width - len(cells))
