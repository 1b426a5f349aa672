"""A table of text cells that gives its columns as labels or as numbers."""

import contextlib
import dataclasses
import functools
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from ksubjax.readers.text import headers, numerals
from ksubjax.readers.text.columns import Column, number_cells
from ksubjax.readers.text.document import Document, shown
from ksubjax.readers.text.fields import BLANKS

_FLOAT = re.compile(r"-?\d{1,15}([.,]0+|([.,]\d+)?[eE]\+[01]\d)")


@dataclasses.dataclass(frozen=True)
class Table:
    """The rows of data in a file."""

    document: Document
    names: list[str]  # The header's name for each column, or "" for each if there is no header.
    columns: list[Column]
    lines: np.ndarray  # int32[rows], the line on which each row starts.
    widths: np.ndarray  # int32[rows], how many cells each row had before it was padded.
    separator: str | None = None  # What split the rows, if the file is nothing but a table.
    unsure: bool = False  # Whether nothing showed that the first row is not a header.
    _distinct: dict = dataclasses.field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        return len(self.names)

    def cells(self, column: int) -> list[str]:
        return self.columns[column].head()

    def sample(self, column: int) -> list[str]:
        return self.columns[column].head(1000)

    def row(self, row: int | np.integer) -> list[str]:
        return [column.take(slice(row, row + 1)).head()[0] for column in self.columns]

    def rows_of(self, cells: Sequence[str]) -> np.ndarray:
        """bool[rows], whether each row is exactly `cells`."""
        same = np.ones(len(self), bool)
        for column, cell in zip(self.columns, cells, strict=True):
            same = same & column.equals(cell) if same.any() else same
        return same

    def take(self, rows: np.ndarray | slice) -> "Table":
        parts = [column.take(rows) for column in self.columns], self.lines[rows], self.widths[rows]
        return Table(self.document, self.names, *parts, self.separator)

    def select(self, columns: Sequence[int]) -> "Table":
        names = [self.names[j] for j in columns]
        return dataclasses.replace(self, names=names, columns=[self.columns[j] for j in columns])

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
            raise self.named_twice(self.names[keys.index(word)])
        return None if word is None else keys.index(word)

    def choose(self, option: str, name: str | int | None, words: Collection[str]) -> int | None:
        """The column that the user gave by name or by position from 1, or else `find(words)`."""
        if name is None:
            return self.find(words)
        folded, wanted = [name.casefold() for name in self.names], str(name).strip().casefold()
        if isinstance(name, str) and wanted in folded:
            return self.names.index(name) if name in self.names else folded.index(wanted)
        if numerals.is_whole(wanted) and 1 <= int(wanted) <= self.width:
            return int(wanted) - 1
        known = ", ".join(map(shown, self.names)) if any(self.names) else f"1 to {self.width}"
        raise self.document.error(None, f"{option}={name!r} is no column. The columns: {known}.")

    def distinct_names(self, columns: Sequence[int]) -> list[str]:
        """The names of `columns`, or else their places among them, if none repeats."""
        names = [self.names[j] or str(i + 1) for i, j in enumerate(columns)]
        if len(set(names)) < len(names):
            raise self.named_twice(max(names, key=names.count))
        return names

    def refuse_short_rows(self, filler: str) -> None:
        if self.separator == BLANKS and (short := self.widths < self.width).any():
            cause = f"a cell is missing, and spaces do not show which. Write {filler} for it."
            raise self.error(short.argmax(), cause)

    def distinct(self, *columns: int) -> tuple[np.ndarray, list[str]]:
        """int32[rows, columns] indices into the distinct cells, listed as they first appear."""
        if columns not in self._distinct:
            self._distinct[columns] = number_cells(*(self.columns[j] for j in columns))
        return self._distinct[columns]

    def labels(self, *columns: int) -> tuple[np.ndarray, list[str]]:
        """The same for labels, which may not be empty, and get a note if they look mistaken."""
        codes, labels = self.distinct(*columns)
        if not all(labels):
            row, place = np.argwhere(codes == labels.index(""))[0]
            raise self.fault(row, columns[place])
        if "".join(labels).encode().isdigit():
            return codes, labels
        # pandas writes 2 as 2.0 in a column that once had a gap, and R writes 100000 as 1e+05.
        wholes = list(itertools.takewhile(bool, map(_whole_number, labels)))
        if len(wholes) == len(labels) > sum(map(str.__ne__, wholes, labels)) > 0:
            merged, labels = number_cells(Column.of(wholes))
            self.document.note("Read labels such as 2.0 as whole numbers, like the other labels.")
            return merged[codes, 0], labels
        self._doubt_brackets(columns)
        self._doubt_lookalikes(labels[:100_000])
        return codes, labels

    def is_blank(self, column: int) -> bool:
        return not (any(self.columns[column].head(1)) or self.columns[column].lengths().any())

    def is_text(self, column: int) -> bool:
        """Whether a column starts with words and no numbers."""
        cells = self.sample(column) if any(self.sample(column)) else self.distinct(column)[1][:99]
        filled = [cell for cell in cells if not numerals.is_missing(cell)]
        return bool(filled) and not any(map(numerals.is_number, filled))

    def numbers(self, column: int, *, percent: float = 100) -> tuple[np.ndarray, np.ndarray]:
        """float64[rows], NaN where there is no number, and the rows that hold something else."""
        own = self.document.decimal or numerals.decimal_mark(self.sample(column))
        decimal = own or self._usual_decimal
        values = self.columns[column].plain_numbers(decimal)
        rows = np.flatnonzero(np.isnan(values))
        codes, cells = number_cells(self.columns[column].take(rows))
        parsed, is_fault = np.full(len(cells), np.nan), np.ones(len(cells), bool)
        for i, cell in enumerate(cells):
            with contextlib.suppress(ValueError):
                parsed[i], is_fault[i] = numerals.parse(cell, decimal, percent=percent), False
        values[rows] = parsed[codes[:, 0]]
        return values, rows[is_fault[codes[:, 0]]]

    def strict_numbers(self, columns: Iterable[int]) -> np.ndarray:
        """float64[rows, columns]: NaN for an empty cell, and infinity for any other non-number."""
        pairs = ((self.numbers(j)[0], self.columns[j].lengths() > 0) for j in columns)
        return np.stack([np.where(np.isnan(x) & filled, np.inf, x) for x, filled in pairs], axis=1)

    def fault(self, row: int | np.integer, column: int, cause: str = "") -> ValueError:
        """The error for a cell that is empty, or that is not the number it should be."""
        cell = self.row(row)[column]
        if not cell:
            return self.error(row, f"{self.title(column)} is empty. Fill or delete the row.")
        if numerals.is_ambiguous(cell) and not cause:
            cause = 'may have a decimal comma or a thousands separator. Pass decimal="," or "."'
        cause = cause or "is not a finite number. Correct it"
        what = cell[:60] if numerals.is_number(cell) else shown(cell)
        return self.error(row, f"{what} in {self.title(column)} {cause}.")

    def named_twice(self, name: str) -> ValueError:
        return self.document.error(None, f"two columns are named {shown(name)}. Rename one.")

    @functools.cached_property
    def _usual_decimal(self) -> str | None:
        """The decimal mark for a column that does not show its own."""
        samples = [self.sample(j) for j in range(self.width)[:50] if self.separator is not None]
        if decimal := numerals.decimal_mark(itertools.chain(*samples)):
            return decimal
        if self.separator == ";" and any(map(numerals.is_ambiguous, itertools.chain(*samples))):
            return ","
        for cells in samples:
            dotted = [cell for cell in cells if numerals.is_ambiguous(cell, ".")]
            if dotted and (self.separator == ";" or any(map(str.isdigit, cells))):
                doubt = 'If it separates thousands, pass decimal=",".'
                self.document.note(f"Took the point in {shown(dotted[0])} for a decimal. {doubt}")
                break
        return None

    def _doubt_brackets(self, columns: Sequence[int]) -> None:
        """A bracket that opens in one cell and closes in another shows a label cut in two."""
        cells = ((row, j, cell) for j in columns for row, cell in enumerate(self.sample(j)))
        for row, j, cell in [place for place in cells if _imbalance(place[2])][:1]:
            cause = f"{shown(cell)} in {self.title(j)} has unbalanced brackets"
            if not _imbalance("".join(self.row(row))) and self.document.separator is None:
                remedy = "Put quotes around each label, or pass separator= if it is whole."
                raise self.error(row, f"{cause}, so it may be cut at a separator. {remedy}")
            self.document.note(f"The label {cause}.")

    def _doubt_lookalikes(self, labels: list[str]) -> None:
        seen: dict[str, str] = {}
        for label in labels:
            folded = unicodedata.normalize("NFKC", label).casefold().removesuffix(".0")
            if (other := seen.setdefault(folded.rstrip(".:;,->").strip("'\"> "), label)) != label:
                pair = f"{shown(other)} and {shown(label)}"
                return self.document.note(f"Labels stay as typed, so {pair} are different.")


def _whole_number(label: str) -> str:
    if _FLOAT.fullmatch(label) and (number := float(label.replace(",", "."))).is_integer():
        return f"{number:.0f}"
    return label if label.removeprefix("-").isdigit() else ""


def _imbalance(text: str) -> int:
    return sum(map(text.count, "([{")) - sum(map(text.count, ")]}"))
