"""A table of text cells, held compactly, that gives its columns as labels or as numbers."""

import dataclasses
import functools
import itertools
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from typing import Literal

import numpy as np

from ksubjax.readers.text import headers, numerals
from ksubjax.readers.text.document import Document, shown
from ksubjax.readers.text.fields import BLANKS
from ksubjax.readers.text.numbering import number_labels

_LABELS_COMPARED = 100_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class Table:
    """The rows of data in a file.

    Attributes:
      document: the file.
      names: the header's name for each column, or "" for each if there is no header.
      columns: each column's cells, joined by zero characters a batch at a time, because millions
        of separate strings would take ten times the memory.
      lines: int32[rows], the line on which each row starts.
      widths: int32[rows], how many cells each row had before it was padded.
      separator: what split the rows.
      decimal: the decimal mark, if the user gave one.
      comments: the comments above the first row.
      unsure: whether nothing showed that the first row is not a header.
    """

    document: Document
    names: list[str]
    columns: list[list[str]]
    lines: np.ndarray
    widths: np.ndarray
    separator: str = BLANKS
    decimal: str | None = None
    comments: Sequence[str] = ()
    unsure: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, column: int) -> Iterator[str]:
        return itertools.chain.from_iterable(batch.split("\0") for batch in self.columns[column])

    def sample(self, column: int) -> list[str]:
        return list(itertools.islice(self.cells(column), 1000))

    def error(self, row: int | np.integer, message: str) -> ValueError:
        return self.document.error(int(self.lines[row]), message)

    def title(self, column: int) -> str:
        """A column's name, or else its position, for a message."""
        return f"column {shown(self.names[column]) if self.names[column] else column + 1}"

    def find(self, words: Collection[str]) -> int | None:
        """The column named by the earliest of `words` that names any."""
        keys = [headers.key(name) for name in self.names]
        word = next((word for word in words if word in keys), None)
        if word is not None and keys.count(word) > 1:
            name = self.names[keys.index(word)]
            raise self.document.error(None, f"two columns are named {shown(name)}. Rename one.")
        return None if word is None else keys.index(word)

    def choose(self, option: str, name: str | int | None, words: Collection[str]) -> int | None:
        """The column that the user gave by name or by position from 1, or else `find(words)`."""
        if name is None:
            return self.find(words)
        folded, wanted = [name.casefold() for name in self.names], str(name).strip().casefold()
        if isinstance(name, str) and wanted in folded:
            return self.names.index(name) if name in self.names else folded.index(wanted)
        if numerals.is_whole(wanted) and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        known = ", ".join(map(shown, self.names)) if any(self.names) else f"1 to {len(self.names)}"
        raise self.document.error(None, f"{option}={name!r} is no column. The columns: {known}.")

    def labels(self, *columns: int, required: bool = True) -> tuple[np.ndarray, list[str]]:
        """int32[rows, columns] indices into the distinct cells, listed as they first appear."""
        codes, labels = number_labels([self.columns[column] for column in columns])
        if required and "" in labels:
            row, place = np.argwhere(codes == labels.index(""))[0]
            raise self.error(row, f"{self.title(columns[place])} is empty. Fill or delete the row.")
        note = _lookalikes(labels[:_LABELS_COMPARED])
        if note and note not in self.document.notes:
            self.document.notes.append(note)
        return codes, labels

    def is_text(self, column: int) -> bool:
        """Whether a column starts with words and no numbers."""
        filled = [cell for cell in self.sample(column) if not numerals.is_missing(cell)]
        return bool(filled) and not any(map(numerals.is_number, filled))

    def numbers(self, column: int, *, percent: float = 100) -> tuple[np.ndarray, list[int]]:
        """float64[rows], NaN where there is no number, and the rows that hold something else."""
        decimal = self.decimal or numerals.decimal_mark(self.sample(column)) or self._usual_decimal
        if decimal is None and self.separator == ";" and "," in self.columns[column][0]:
            decimal = ","
        return numerals.parse_all(self.columns[column], decimal, percent=percent)

    def fault(self, row: int, column: int) -> ValueError:
        """The error for a cell that should hold a number."""
        cell = next(itertools.islice(self.cells(column), row, None))
        what = f"{shown(cell)} in {self.title(column)}"
        if not cell:
            return self.error(row, f"{self.title(column)} is empty. Fill or delete the row.")
        if numerals.is_ambiguous(cell):
            return self.error(
                row,
                f'{what} may have a decimal comma or a thousands separator. Pass decimal="," or '
                'decimal=".".',
            )
        return self.error(row, f"{what} is not a finite number. Correct it.")

    def finite_numbers(self, column: int) -> np.ndarray:
        """float64[rows], if every cell of the column is a finite number."""
        values, _ = self.numbers(column)
        if not np.isfinite(values).all():
            raise self.fault(int(np.isfinite(values).argmin()), column)
        return values

    def without_row(self, end: Literal[0, -1]) -> "Table":
        """The table less its first or its last row."""
        if end == 0:
            columns = [first.split("\0", 1)[1:] + rest for first, *rest in self.columns]
        else:
            columns = [rest + last.rsplit("\0", 1)[:-1] for *rest, last in self.columns]
        lines, widths = np.delete(self.lines, end), np.delete(self.widths, end)
        return dataclasses.replace(self, columns=columns, lines=lines, widths=widths, unsure=False)

    @functools.cached_property
    def _usual_decimal(self) -> str | None:
        """The decimal mark for a column that does not show its own."""
        cells = (cell for column in range(len(self.names))[:50] for cell in self.sample(column))
        return numerals.decimal_mark(cells)


def _lookalikes(labels: list[str]) -> str | None:
    """A note on two labels that may be one, typed in two ways."""
    seen: dict[str, str] = {}
    for label in labels:
        folded = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        if (other := seen.setdefault(folded, label)) != label:
            return f"Labels stay as typed, so {shown(other)} and {shown(label)} are different."
    return None
