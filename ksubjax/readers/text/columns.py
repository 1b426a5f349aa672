"""Columns of text, held and parsed by Arrow: the only place that knows of it."""

import dataclasses
import secrets
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

_PLAIN_NUMBER = r"(?i)^-?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"


@dataclasses.dataclass(frozen=True)
class Column:
    """Cells of text, in a tenth of the memory that Python's strings would take."""

    cells: Any

    @classmethod
    def of(cls, pieces: Sequence[str]) -> "Column":
        """A column of the cells in `pieces`, each of which may join several by zero characters."""
        import pyarrow as pa

        data = "\0".join(pieces).encode(errors="replace")
        bounds = pa.py_buffer(np.array([0, len(data)], np.int32))
        joined = cls(pa.StringArray.from_buffers(1, bounds, pa.py_buffer(data)))
        cells = joined._call("split_pattern", "\0").flatten()
        return cls(pa.chunked_array([cells if pieces else cells[:0]]))

    def head(self, count: int | None = None) -> list[str]:
        return self.cells[:count].to_pylist()

    def take(self, rows: Any) -> "Column":
        return Column(self.cells[rows] if type(rows) is slice else self.cells.take(_arrow(rows)))

    def lengths(self) -> np.ndarray:
        return _numpy(self._call("binary_length"), "int32")

    def equals(self, text: str) -> np.ndarray:
        same = self.lengths() == len(text.encode())
        return same & self._test("starts_with", text) if text and same.any() else same

    def matches(self, pattern: str) -> np.ndarray:
        return self._test("match_substring_regex", pattern)

    def whole_numbers(self, *, as_typed: bool = False) -> np.ndarray | None:
        """[rows] integers, if every cell is a few digits, and with `as_typed` none is like 007."""
        longest = (lengths := self.lengths()).max(initial=0)
        if longest > 18 or not self._test("ascii_is_decimal").all():
            return None
        is_padded = as_typed and (lengths[self._test("starts_with", "0")] > 1).any()
        return None if is_padded else _numpy(self.cells, "int32" if longest < 10 else "int64")

    def plain_numbers(self, decimal: str | None) -> np.ndarray:
        """float64[rows], with NaN for any cell that is not plainly a number."""
        column = self
        for old, new in (".?", ",.") if decimal == "," else ():
            column = Column(column._call("replace_substring", old, new))
        try:
            _numpy(column.cells[:1000], "float64")  # Failing on every cell would be slow.
            return _numpy(column.cells, "float64")
        except ValueError:
            values, rows = np.full(len(self.cells), np.nan), column.matches(_PLAIN_NUMBER)
            values[rows] = _numpy(column.take(np.flatnonzero(rows)).cells, "float64")
            return values

    def _call(self, function: str, *options: str) -> Any:
        from pyarrow import compute

        return getattr(compute, function)(self.cells, *options)

    def _test(self, function: str, *options: str) -> np.ndarray:
        return _numpy(self._call(function, *options), "uint8").view(bool)


def parse_rows(data: memoryview, delimiter: str, width: int, spaces: str) -> list[Column] | None:
    """Columns of UTF-8, less outer `spaces`. None unless each line is empty or `width` cells."""
    import pyarrow as pa
    from pyarrow import compute, csv

    names = list(map(str, range(width)))
    try:
        table = csv.read_csv(
            pa.py_buffer(data),
            csv.ReadOptions(column_names=names),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except ValueError:
        return None
    return [
        Column(compute.utf8_trim(cells, spaces) if spaces else cells) for cells in table.columns
    ]


def number_cells(*columns: Column) -> tuple[np.ndarray, list[str]]:
    """int32[rows, columns] indices, and the distinct cells as they first appear, row by row."""
    import pyarrow as pa

    with ThreadPoolExecutor() as pool:  # Whole numbers are told apart faster than their text.
        numbers: Any = list(pool.map(lambda c: c.whole_numbers(as_typed=True), columns))
    distinct = None
    if any(column is None for column in numbers):
        cells = pa.chunked_array([chunk for c in columns for chunk in c.cells.chunks])
        encoded = cells.dictionary_encode().combine_chunks()
        numbers = np.split(_numpy(encoded.indices, "int32"), len(columns))
        distinct = encoded.dictionary
    first = first_places(keys := np.stack(numbers, axis=1).ravel())
    firsts = np.flatnonzero(first == np.arange(len(keys), dtype=np.int32))
    labels = _arrow(keys[firsts]) if distinct is None else distinct.take(_arrow(keys[firsts]))
    ranks = np.empty(firsts.max(initial=0) + 1, np.int32)
    ranks[firsts] = np.arange(len(firsts))
    return ranks[first].reshape(-1, len(columns)), labels.cast("string").to_pylist()


def first_places(keys: np.ndarray) -> np.ndarray:
    """int32[keys], where each natural number first occurs. Several times faster than sorting."""
    # The earliest key in each slot of a hash table wins it, and keys unlike the winner go again.
    size = 2 * len(keys) + 1 + secrets.randbelow(999)  # So that no file can make all keys collide.
    slots = keys if (largest := int(keys.max(initial=0))) < size else keys % size
    winners = np.full(min(size, largest + 1), len(keys), np.int32)
    np.minimum.at(winners, slots, np.arange(len(keys), dtype=np.int32))
    first = winners[slots]
    if slots is not keys and (lost := np.flatnonzero(keys[first] != keys)).size:
        first[lost] = lost[first_places(keys[lost])]
    return first


# Arrow's own conversions import pandas, which takes longer than reading most files does.
def _numpy(array: Any, dtype: str) -> np.ndarray:
    chunks = getattr(array := array.cast(dtype), "chunks", [array])
    return np.concatenate([np.zeros(0, dtype), *map(np.from_dlpack, filter(len, chunks))])


def _arrow(numbers: np.ndarray) -> Any:
    import pyarrow as pa

    buffer = pa.py_buffer(np.ascontiguousarray(numbers, np.int64))
    return pa.Array.from_buffers(pa.int64(), len(numbers), [None, buffer])
