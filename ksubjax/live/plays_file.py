"""A table of past plays: a row for each, with its reward and whatever came with it."""

import datetime
from typing import Any, Unpack

import numpy as np

from ksubjax.readers.text import headers, numerals, read_table
from ksubjax.readers.text.document import FilePath, Options, read_document, shown
from ksubjax.support.text import for_spreadsheet

_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_DATES: tuple[str, ...] = (
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d/%m/%y",
)
_DATES += ("%m/%d/%y", "%d.%m.%y", "%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y")
_DATES += ("%d %B %Y",)


class PlaysFile:
    """The columns of a file whose header names `reward`. The options are `read_graph`'s."""

    def __init__(self, path: FilePath, reward: str, **options: Unpack[Options]) -> None:
        document = read_document(path, **options)
        if document.text.startswith('"number","labels"'):  # An export, which has no comments.
            document.comments = document.comments or ""
        table = read_table(document, lambda n: len(n) > 1 and headers.has(n, [headers.key(reward)]))
        if not any(table.names):
            raise document.error(None, f"it needs a header, with a column named {shown(reward)}.")
        table.refuse_short_rows("-")
        if len(table) > 1 and headers.key(table.row(len(table) - 1)[0]) in headers.TOTALS:
            document.note(f"Left out line {table.lines[-1]}, as totals.")
            table = table.take(slice(len(table) - 1))
        self._table, self.title, self.notes = table, document.name, document.notes
        self.names = list(map(_unguarded, table.names))
        # "Reward ($)" is the column of rewards, unless another has that very name.
        if reward not in self.names and (found := table.find([headers.key(reward)])) is not None:
            self.names[found] = reward

    def __len__(self) -> int:
        return len(self._table)

    def place(self, row: int) -> str:
        return f"{self.title}, {self._table.document.unit} {self._table.lines[row]}"

    def cells(self, column: int) -> list[str]:
        return list(map(_unguarded, self._table.cells(column)))

    def rewards(self, column: int, rows: list[int]) -> list[float]:
        """The numbers in these rows, none of which may be missing."""
        numbers, cells = self._table.numbers(column)[0], self.cells(column)
        rewards = [_TRUTHS.get(cells[row].lower(), float(numbers[row])) for row in rows]
        for i in np.flatnonzero(~np.isfinite(rewards))[:1]:
            raise self._table.fault(rows[i], column)
        return rewards

    def values(self, column: int) -> list[Any]:
        """A column of numbers, dates or categories, with None for what is missing."""
        cells = self.cells(column)
        # Among categories, "none" is more likely one of them.
        filled = {x for x in cells if not numerals.is_missing(x)}
        if filled and {cell.lower() for cell in filled} <= {"true", "false"}:
            return [_TRUTHS.get(cell.lower()) for cell in cells]
        numbers, faults = self._table.numbers(column)
        if np.isfinite(numbers).sum() >= len(faults):
            for row in [*faults, *np.flatnonzero(np.isinf(numbers))][:1]:
                raise self._table.fault(row, column)
            return numbers.tolist()
        dates = self._dates(column, filled)
        filled |= {cell for cell in cells if cell.lower() == "none" and not dates}
        return [dates.get(cell, cell) if cell in filled else None for cell in cells]

    def _dates(self, column: int, cells: set[str]) -> dict[str, datetime.date]:
        """The date in each cell, if one form fits them all."""
        readings: list[dict[str, datetime.date]] = []
        for form in _DATES:
            try:
                dates = {cell: datetime.datetime.strptime(cell, form).date() for cell in cells}
            except ValueError:
                continue
            readings += [dates] * (dates not in readings)
        if len(readings) > 1:
            cause = f"{shown(min(cells))} in {self._table.title(column)} may begin with either"
            remedy = "Write dates as 2026-03-31."
            raise self._table.document.error(None, f"{cause} the day or the month. {remedy}")
        return readings[0] if readings else {}


def _unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running a label."""
    return cell[1:] if cell[:1] == "'" and for_spreadsheet(cell[1:]) == cell else cell
