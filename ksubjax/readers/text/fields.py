"""Splits a file into rows of cells: its comments, its separator and its quotes."""

import csv
import dataclasses
import itertools
import re
from collections.abc import Iterator

from ksubjax.readers.text import numerals
from ksubjax.readers.text.document import Document, counted, shown

Row = tuple[int, list[str]]
"""A line number and the cells that start on that line."""

BLANKS = ""
"""The separator that stands for any run of spaces and tabs."""

SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_NAMED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": BLANKS, " ": BLANKS}
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"')
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


def named_separator(name: str) -> str:
    """The separator that a user's `separator=` option means."""
    if not isinstance(name, str) or (name not in _NAMED and (len(name) != 1 or name in '"\n\r')):
        raise ValueError(f'separator must be one character, "tab" or "space", not {name!r}.')
    return _NAMED.get(name, name)


def without_comments(document: Document, marks: str | None) -> tuple[Document, list[str]]:
    """The document with its comment lines blank, and the comments from above its first row.

    By default # and % start a comment, unless cells in mid-line start with them, as hashtags do.
    """
    text = document.text
    first_row = re.search(r"^[ \t]*[^#%\s]", text, re.MULTILINE)
    body = first_row.start() if first_row else len(text)
    present = [mark for mark in ("#%" if marks is None else marks) if mark in text]
    if not present:
        return document, []
    patterns = []
    for mark in present:
        sign = re.escape(mark)
        if marks is None and _starts_labels(text, mark):
            patterns.append(rf"{sign}(?!\w)")
            continue
        patterns.append(rf'{sign}|"{sign} ')
        tag = re.compile(rf"\n({sign}(?:\w[^\s,;]*[,;]|[^\W\d]\S*\t).*)").search(text, body)
        if marks is None and tag:
            raise document.error(
                document.line_at(tag.start(1)),
                f'{shown(tag[1])} may be a comment or a row. Pass comments="{mark}" to skip such '
                'lines, or comments="" to read them.',
            )
    comment = re.compile(rf"^[ \t]*(?:{'|'.join(patterns)}).*", re.MULTILINE)
    opening = [line.strip() for line in comment.findall(text, 0, body)]
    end = max(map(text.rfind, present))
    end = len(text) if "\n" not in text[end:] else text.index("\n", end)
    cleared, count = comment.subn("", text[:end])
    if count > len(opening):
        document.notes.append(f"Skipped {counted(count - len(opening), 'comment')} among the rows.")
    return dataclasses.replace(document, text=cleared + text[end:]), opening


def without_remarks(document: Document) -> Document:
    """A document of space-separated rows, without the remarks in rows such as `1 2 # why`."""
    if " # " not in document.text:
        return document
    return dataclasses.replace(document, text=re.sub(r'(?m) # [^"\n]*$', "", document.text))


def find_separator(document: Document) -> str:
    """The separator of the rows, judged away from the top, where titles and headers stand."""
    filled = (line for _, line in document.lines() if line.strip(" \t,;|"))
    sample = _QUOTED.sub("x", "\n".join(itertools.islice(filled, 200)))
    lines = [line.strip(" ") for line in sample.split("\n")]
    if declared := re.fullmatch(r"sep=(.)", lines[0], re.IGNORECASE):
        return declared[1]
    body = lines[len(lines) // 2 :]
    found = [mark for mark in SEPARATORS[:-1] if sum(mark in row for row in body) > len(body) / 2]
    if "\t" in found and all(_tab_is_padding(row) for row in body):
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
    raise document.error(
        None,
        f'its rows hold both "{found[0]}" and "{found[1]}". Say which one separates the columns, '
        f'as in separator="{found[0]}".',
    )


def rows(document: Document, separator: str, *, after: int = 0) -> Iterator[Row]:
    """The rows below line `after` that are not empty. Cells may have spaces around them."""
    lines = itertools.islice(document.lines(), after, None)
    filler, mark = f"{separator} \t\xa0", separator or None
    # Quotes around cells that do not need them, as R writes, can simply be deleted.
    inside, between = (
        (r'[^"\s]', r"\s") if mark is None else (f'[^"{re.escape(mark)}]', re.escape(mark))
    )
    needless = re.compile(rf'(?:(?:"{inside}++"|{inside}*+)(?:{between}|$))*+')
    for number, line in lines:
        if '"' in line and needless.fullmatch(line):
            line = line.replace('"', "")
        if '"' in line:
            cells = _quoted_row(document, number, line, lines, separator)
            if any(cells):
                yield number, cells
        elif line.strip(filler):
            yield number, line.split(mark)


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
    for tag in re.finditer(rf"{mark}(?<=[^\s#%][,;|\t ]{mark})\w++(?![/!?])", text):
        start = text.rfind("\n", 0, tag.start()) + 1
        if not re.match(r"\s*[#%]\W", text[start : start + 20]):
            return True
    return False


def _reader(lines: Iterator[str] | list[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")


def _quoted_row(
    document: Document, number: int, line: str, below: Iterator[tuple[int, str]], separator: str
) -> list[str]:
    """The cells of a row with quotes, which takes lines from `below` if a cell runs on."""
    if separator == BLANKS:
        return split(line, separator)
    taken = [line + "\n"]

    def feed() -> Iterator[str]:
        yield taken[0]
        for _, more in itertools.chain(below, [(0, "")]):
            taken.append(more + "\n")
            yield taken[-1]

    try:
        cells = next(_reader(feed(), separator))
        if len(taken) > 1:  # A stray quote would otherwise swallow the rows below it.
            next(csv.reader(taken, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise document.error(number, "a quote opens here and is not closed. Close it.") from None
    return cells


def _tab_is_padding(row: str) -> bool:
    """Whether tabs merely follow commas, or alternate with spaces between numbers."""
    if not re.search(r"(?<![,;\t])\t", row.strip()):
        return True
    return all(map(numerals.is_number, row.split())) and " " in row.split("\t")[0].strip()


def _commas_are_decimal(row: str, other: str) -> bool:
    """Whether every comma lies within a number, once the row is split in the other way."""
    if other != ",":
        return all(numerals.is_number(cell.strip()) for cell in row.split(other) if "," in cell)
    words = row.split()
    with_comma = [word for word in words if "," in word]
    if "," in words[0]:
        return len(words) > 1 and all(numerals.is_number(word) for word in words)
    return len(words) > 2 and all(map(numerals.is_number, with_comma))
