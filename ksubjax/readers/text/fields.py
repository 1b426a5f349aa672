"""Splits a file into rows of cells: its comments, its separator and its quotes."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

from ksubjax.readers.text import numerals
from ksubjax.readers.text.document import Document, counted, shown

Row = tuple[int, list[str]]  # A line number and the cells that start on that line.

BLANKS = ""  # The separator that stands for any run of spaces and tabs.
SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"')
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


def remove_comments(document: Document, marks: str | None) -> None:
    """Blanks the comment lines, and keeps those above the first row as `document.remarks`.

    By default # and % start a comment, unless cells in mid-line start with them, as hashtags do.
    """
    present = [mark for mark in ("#%" if marks is None else marks) if mark in document.text]
    if not present:
        return
    # Most files have comments only at the top, so the rest is spared the searches.
    end = document.text.find("\n", max(map(document.text.rfind, present))) + 1
    text = document.text[: end or None]
    first_row = re.search(r"^[ \t]*[^#%\s]", text, re.MULTILINE)
    body = first_row.start() if first_row else len(text)
    patterns = []
    for mark in present:
        sign = re.escape(mark)
        if marks is None and _starts_labels(text, mark):
            patterns.append(rf"{sign}(?!\w)")
            continue
        patterns.append(rf'{sign}|"{sign} ')
        tag = re.compile(rf"\n({sign}(?:\w[^\s,;]*[,;]|[^\W\d]\S*\t).*)").search(text, body)
        if marks is None and tag:
            cause = f"{shown(tag[1])} may be a comment or a row."
            remedy = f'Pass comments="{mark}" to skip such lines, or comments="" to read them.'
            raise document.error(document.line_at(tag.start(1)), f"{cause} {remedy}")
    comment = re.compile(rf"^[ \t]*(?:{'|'.join(patterns)}).*", re.MULTILINE)
    document.remarks = [line.strip() for line in comment.findall(text, 0, body)]
    cleared, count = comment.subn("", text)
    if among := count - len(document.remarks):
        document.note(f"Skipped {counted(among, 'comment')} among the rows.")
    document.text = document.text.replace(text, cleared, 1)


def find_separator(document: Document) -> str:
    """The separator of the rows, judged away from the top, where titles and headers stand."""
    if document.separator is not None:
        return document.separator
    filled = (line for _, line in document.lines() if line.strip(" \t,;|"))
    sample = _QUOTED.sub("x", "\n".join(itertools.islice(filled, 200)))
    lines = [line.strip(" ") for line in sample.split("\n")]
    if declared := re.fullmatch(r'sep=([^"])', lines[0], re.IGNORECASE):
        return declared[1]
    body = lines[len(lines) // 2 :]
    found = [mark for mark in SEPARATORS[:-1] if sum(mark in row for row in body) > len(body) / 2]
    if "\t" in found and all(map(_tab_is_padding, body)):
        found.remove("\t")
    if "," in found and all(_commas_are_decimal(row, found[0]) for row in body):
        found.remove(",")
    if len(found) < 2 or found[0] == "\t":
        return found[0] if found else BLANKS
    # A header seldom has the other mark inside its names.
    for line in reversed(lines[: len(lines) // 2]):
        present = [mark for mark in found if line.count(mark) == body[-1].count(mark)]
        if len(present) == 1 and sum(mark in line for mark in found) == 1:
            return present[0]
    steady = [mark for mark in found if len({row.count(mark) for row in body}) == 1]
    if len(steady) == 1:
        return steady[0]
    remedy = f'Say which one separates the columns, as in separator="{found[0]}".'
    raise document.error(None, f'its rows hold both "{found[0]}" and "{found[1]}". {remedy}')


def rows(document: Document, separator: str, *, after: int = 0) -> Iterator[Row]:
    """The rows below line `after` that are not empty. Cells may have spaces around them."""
    lines = itertools.islice(document.lines(), after, None)
    for number, line in lines:
        if '"' not in line:
            cells = line.split(separator or None)
        elif separator == BLANKS:
            cells = split(line, separator)
        else:
            rest = itertools.chain([(number, line)], lines, [(0, "")])
            below, again = itertools.tee(f"{more}\n" for _, more in rest)
            try:
                cells = next(reader := _reader(below, separator))
                if reader.line_num > 1:  # A stray quote would otherwise swallow the rows below it.
                    next(_reader(again, separator, strict=True))
            except csv.Error:
                raise document.error(number, "a quote opens here and is not closed.") from None
        if "".join(cells).strip():
            yield number, cells


def split(line: str, separator: str) -> list[str]:
    """The cells of one line, trimmed."""
    if separator == BLANKS:
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    return trimmed(next(_reader([line[: csv.field_size_limit()]], separator), []))


def trimmed(cells: list[str]) -> list[str]:
    """`cells` without spaces around them, and without the empty ones at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _starts_labels(text: str, mark: str) -> bool:
    """Whether a cell in mid-row starts with `mark`, and is no spreadsheet error such as #REF!."""
    tags = re.finditer(rf"{mark}(?<=[^\s#%][,;|\t ]{mark})\w++(?![/!?])", text)
    starts = (text.rfind("\n", 0, tag.start()) + 1 for tag in tags)
    return any(not re.match(r"\s*[#%]\W", text[start : start + 20]) for start in starts)


def _reader(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=strict)


def _tab_is_padding(row: str) -> bool:
    """Whether tabs merely follow commas, or alternate with spaces between numbers."""
    is_numbers = all(map(numerals.is_number, row.split())) and " " in row.split("\t")[0].strip()
    return is_numbers or not re.search(r"(?<![,;\t])\t", row.strip())


def _commas_are_decimal(row: str, other: str) -> bool:
    """Whether every comma lies within a number, once the row is split in the other way."""
    if other != ",":
        return all(numerals.is_number(cell.strip()) for cell in row.split(other) if "," in cell)
    if "," in (words := row.split())[0]:
        return len(words) > 1 and all(numerals.is_number(word) for word in words)
    return len(words) > 2 and all(numerals.is_number(word) for word in words if "," in word)
