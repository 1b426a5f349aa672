"""Tells a table's titles and header from its first row of data."""

import itertools
import re
from collections.abc import Callable, Collection, Sequence
from typing import Literal, NamedTuple

from ksubjax.readers.text import fields
from ksubjax.readers.text.document import Document, shown
from ksubjax.readers.text.fields import BLANKS, Row
from ksubjax.readers.text.numerals import is_counting, is_missing, is_number

# Whether these cells are surely the header of the kind of table that is being read.
Recogniser = Callable[[Sequence[str]], bool]
# A row has "words" if the rows below have numbers in their place, or another number of cells. It
# is "mixed" if it has numbers there too.
_Kind = Literal["data", "words", "mixed", "unsure"]

TOTALS = ("total", "totals", "grandtotal", "sum")
_SAMPLE_ROWS = 200
_TOP_ROWS = 12


class Top(NamedTuple):
    """What stands above the data."""

    names: list[str]  # Of each column, or "" for each if there is no header.
    last_line: int
    unsure: bool = False  # Whether nothing showed that the first row of data is not a header.


def key(name: str) -> str:
    """A column's name without case, punctuation or a unit: "Mote_ID (no.)" gives "moteid"."""
    return re.sub(r"[(\[].*?[)\]]|[\W_]", "", name.casefold())


def words(stems: str, ends: str = "") -> tuple[str, ...]:
    """Each of the space-separated `stems`, alone and then with each of `ends`."""
    return tuple(stem + end for stem in stems.split() for end in ("", *ends.split()))


def has(names: Sequence[str], words: Collection[str]) -> bool:
    return any(key(name) in words for name in names)


def find_top(document: Document, separator: str, recognise: Recogniser) -> Top:
    """Finds the header by its names, or else by its words standing over numbers."""
    found = itertools.islice(fields.rows(document, separator), _SAMPLE_ROWS)
    rows = [(line, fields.trimmed(cells)) for line, cells in found]
    if not rows:
        raise document.error(None, 'there are no rows, only comments. If not, pass comments="".')
    sample, header = _Sample(document, separator, rows), document.header
    if header is not False and (names := sample.names_beside_row_names()):
        return sample.top(0, names)
    kinds = [sample.kind(i) for i in range(min(len(rows), _TOP_ROWS))]
    if header is not False and (top := _familiar_top(sample, kinds, recognise)):
        return top

    start = next((i for i, kind in enumerate(kinds) if kind != "words"), len(kinds))
    if header is False:
        return sample.top(next((i for i in range(start) if sample.is_full(i)), start), [])
    if start < len(kinds) and kinds[start] == "mixed" and header is None:
        raise sample.doubt(start, "has words where the rows below have numbers")
    names = rows[start - 1][1] if start else []
    if start and not (len(names) >= sample.width and sample.is_full(start - 1)):
        names = sample.respelt(start - 1)
    if header and start < len(kinds) and (not names or kinds[start] == "mixed"):
        return sample.top(start, rows[start][1])
    if names:
        if full := [i for i in range(start - 1) if sample.is_full(i) and header is None]:
            raise sample.doubt(full[0], "may be a title or a row")
        return sample.top(start - 1, names)
    top = sample.top(start, [])
    for names in _spellings("".join(document.remarks[-1:]).lstrip("#% "), separator):
        if len(names) == len(top.names) and recognise(names):
            return top._replace(names=names)
    return top._replace(unsure=kinds[start : start + 1] == ["unsure"])


def _familiar_top(sample: "_Sample", kinds: list[_Kind], recognise: Recogniser) -> Top | None:
    """The top of a table whose header has familiar names."""
    found = [next(filter(recognise, sample.spellings(i)), None) for i in range(len(kinds))]
    for i, names in enumerate(found):
        if names is None:
            continue
        if "data" in kinds[:i]:
            raise sample.doubt(i, "looks like a header, but rows of data stand above it")
        # A title such as "Weights by advertiser" has familiar words too.
        is_prose = names == sample.lines[sample.rows[i][0]].split()
        below = kinds[i + 1] if i + 1 < len(kinds) else "data"
        over_words = below == "words" and names != sample.rows[i][1]
        if not (is_prose and below != "data" and (found[i + 1] or over_words)):
            return sample.top(i, names)
    return None


def _spellings(line: str, separator: str) -> list[list[str]]:
    """A header may be separated unlike its rows."""
    return [fields.split(line, mark) for mark in (separator, *fields.SEPARATORS)]


class _Sample:
    """The first rows of a table, and the shape that the later ones among them share."""

    def __init__(self, document: Document, separator: str, rows: list[Row]) -> None:
        self.document, self.separator, self.rows = document, separator, rows
        self.lines = dict(itertools.islice(document.lines(), rows[:_TOP_ROWS][-1][0]))
        body = [cells for _, cells in rows[len(rows) // 2 :]]
        self.widths = set(map(len, body))
        self.width = max(self.widths)
        self.numeric = [j for j in range(min(self.width, 50)) if self._holds_numbers(j)]

    def kind(self, i: int) -> _Kind:
        cells = self.rows[i][1]
        below = {cell for _, other in self.rows[i + 1 :] if other != cells for cell in other}
        filled = [cell for cell in cells if cell]
        placed = [cells[j] for j in self.numeric if j < len(cells) and not is_missing(cells[j])]
        numbers = sum(map(is_number, placed))
        if len(filled) < min(2, self.width):
            is_counts = all(map(str.isdigit, " ".join(filled).split()))
            is_row = numbers or is_counts or below.intersection(filled)
            return "data" if is_row else "words"
        fits = placed and len(cells) <= self.width
        if numbers == len(placed) and (fits or (filled and is_number(filled[0]))):
            return "data"
        if not self.is_full(i):
            known = [cell for cell in filled if cell in below and not is_number(cell)]
            is_near = bool(known) and len(cells) <= self.width + 2
            return "data" if filled[0] in below or is_near else "words"
        has_fraction = any(re.fullmatch(r"0[.,]\d+", cell) for cell in placed)
        if has_fraction or below.intersection(filled[:2]):
            return "data"
        return "unsure" if not placed else "mixed" if any(map(is_number, filled)) else "words"

    def names_beside_row_names(self) -> list[str]:
        """The header, if it leaves the first column unnamed, as pandas and R do."""
        (line, names), *rows = self.rows
        firsts = [cells[0] for _, cells in rows if cells]
        if not (rows and all(firsts) and len(set(firsts)) == len(rows)):
            return []
        # R's write.table leaves out the corner altogether, but quotes every name.
        is_quoted = self.lines[line].count('"') == 2 * len(names) == 2 * self.width - 2 > 2
        if is_quoted and self.lines[rows[0][0]].startswith('"'):
            return ["", *names]
        is_corner = len(names) >= max(self.width, 2) and not names[0] and all(names[1:])
        is_words = not any(map(is_number, names)) or is_counting(names[1:]) or names[1:] == firsts
        return names if is_corner and is_words else []

    def is_full(self, i: int) -> bool:
        """Whether row i has as many cells as a row of data may have."""
        count = len(self.rows[i][1])
        if self.separator == BLANKS:
            return count in self.widths
        return count >= min(2, self.width) and (count in self.widths or not self.respelt(i))

    def respelt(self, i: int) -> list[str]:
        """Row i split in another way that fills the table. By spaces, too many titles would."""
        others = (fields.split(self.lines[self.rows[i][0]], m) for m in fields.SEPARATORS[:-1])
        return next((names for names in others if len(names) == self.width), [])

    def spellings(self, i: int) -> list[list[str]]:
        """The ways to split row i that would make it a header for the rows below."""
        line, cells = self.rows[i]
        own = [cells] if self.separator != BLANKS or len(cells) <= self.width else []
        others = _spellings(self.lines[line], self.separator)
        return own + [names for names in others if len(names) == self.width]

    def top(self, i: int, names: list[str]) -> Top:
        """The top of a table whose header, or else whose first row, is row i."""
        for line, _ in self.rows[:i]:
            title = self.lines[line].strip(f"{self.separator} ")
            if not title.lower().startswith("sep="):
                self.document.note(f"Skipped line {line} as a title: {shown(title)}.")
        if names:
            return Top(names, self.rows[i][0])
        if i == len(self.rows):
            raise self.document.error(None, "there are no rows of data.")
        return Top([""] * max(len(cells) for _, cells in self.rows[i:]), self.rows[i][0] - 1)

    def doubt(self, i: int, cause: str) -> ValueError:
        line, remedy = self.rows[i][0], "Pass header=True or header=False, and start a title with #"
        return self.document.error(line, f"{shown(self.lines[line])} {cause}. {remedy}.")

    def _holds_numbers(self, j: int) -> bool:
        """Whether column j is all but wholly numbers, from its first number down."""
        cells = [cells[j] for _, cells in self.rows if j < len(cells) and not is_missing(cells[j])]
        numbers = [is_number(cell) for cell in cells]
        rest = numbers[numbers.index(True) :] if any(numbers[:_TOP_ROWS]) else []
        return bool(rest) and rest.count(False) <= max(len(rest) / 10, len(rest) > 3)
