"""Tables of sensor readings."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from ksubjax.readers.tables.times import (
    TIME_NAMES,
    natural_key,
    time_columns,
    time_stamps,
    time_steps,
)
from ksubjax.readers.text import headers, numerals
from ksubjax.readers.text.delimited import MAX_CELLS, Dialect, read_table
from ksubjax.readers.text.document import FilePath, counted, read_document, shown
from ksubjax.readers.text.fields import BLANKS
from ksubjax.readers.text.table import Table

_LOCATION = (
    *(f"{word}{end}" for word in ("location", "mote", "station", "site") for end in ("", "id")),
    *(f"{word}{end}" for word in ("sensor", "node", "device", "room") for end in ("", "id")),
    *("loc", "place"),
)
_TYPE = ("type", "sensortype", "variable", "quantity", "parameter", "measurement", "metric")
_INTEL_NAMES = ["date", "time", "epoch", "mote", "temperature", "humidity", "light", "voltage"]
_INTEL_ROW = re.compile(r"^\d{4}-\d\d-\d\d \d\d:\d\d:[\d.]+ \d+ \d* ", re.MULTILINE)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Readings:
    """What sensors measured, neither binned nor filtered.

    Attributes:
      values: float64[times, locations, types], NaN where there is no reading.
      times: each time as the file spells it, earliest first.
      locations: labels in natural order, so that "s2" comes before "s10".
      types: labels of the kinds of reading.
      notes: what the reader dropped or assumed, in sentences.
    """

    values: np.ndarray = dataclasses.field(repr=False)
    times: tuple[str, ...] = dataclasses.field(repr=False)
    locations: tuple[str, ...]
    types: tuple[str, ...]
    notes: tuple[str, ...] = ()


def read_readings(
    path: FilePath,
    *,
    time: str | int | None = None,
    location: str | int | None = None,
    types: Sequence[str | int] | None = None,
    wide: bool = False,
    day_first: bool | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    comments: str | None = None,
) -> Readings:
    """Reads the Intel Lab format, or a table with a time, a location and a column for each type.

    Args:
      path: the file, plain or gzipped.
      time: the time column, by name or by position from 1, if its name is not a usual one.
      location: the location column, likewise.
      types: the columns of readings; by default every other column of numbers.
      wide: whether the table has one row for each time, and a column named LOCATION or
        LOCATION:TYPE for each sensor.
      day_first: whether 01/02/2024 is in February. Needed only if the order depends on it.
      encoding, separator, header, decimal, comments: as for `read_graph`.
    """
    if isinstance(types, str) or (types is not None and not types):
        raise ValueError(f"types must be a list of one or more columns, not {types!r}.")
    document = read_document(path, encoding)
    time_words = (headers.key(time),) if isinstance(time, str) else TIME_NAMES
    place_words = (headers.key(location),) if isinstance(location, str) else _LOCATION
    table = read_table(
        document,
        Dialect(separator=separator, header=header, decimal=decimal, comments=comments),
        lambda names: (
            headers.has(names, time_words)
            and (headers.has(names, place_words) or (wide and len(names) > 1))
        ),
        gaps=bool(_INTEL_ROW.search(document.text[:4096])),
    )
    if time is None and location is None and _is_intel(table):
        table = dataclasses.replace(table, names=_INTEL_NAMES[: len(table.names)])
    if table.separator == BLANKS and (short := table.widths < len(table.names)).any():
        raise table.error(
            short.argmax(), "a cell is missing, and spaces do not show which. Write NA for it."
        )
    clock = time_columns(table, time)
    place = None if wide else table.choose("location", location, _LOCATION)
    if place is None and not wide:
        raise document.error(
            None,
            "no column is named like a location. Name it with location=, or pass wide=True if "
            "each sensor has a column of its own.",
        )
    if place in clock:
        raise document.error(None, "time= and location= must be different columns.")
    return _arrange(table, clock, place, types, day_first)


def _is_intel(table: Table) -> bool:
    if any(table.names) or len(table.names) not in (7, 8):
        return False
    date, clock, epoch = (table.sample(j)[0] for j in range(3))
    return bool(re.match(r"\d+[-/.]\d+[-/.]", date)) and ":" in clock and numerals.is_whole(epoch)


def _arrange(
    table: Table,
    clock: list[int],
    place: int | None,
    types: Sequence[str | int] | None,
    day_first: bool | None,
) -> Readings:
    notes = table.document.notes
    stamps = time_stamps(table, clock)
    usable = np.array([not numerals.is_missing(stamp) for stamp in stamps])
    if place is not None:
        sites, labels = table.labels(place, required=False)
        usable &= sites[:, 0] != (labels.index("") if "" in labels else -1)
    if not usable.any():
        raise table.document.error(None, "no row has both a time and a location.")
    if not usable.all():
        notes.append(
            f"Skipped {counted(int((~usable).sum()), 'row')} with no time or no location, "
            f"first on line {table.lines[usable.argmin()]}."
        )
    columns = _reading_columns(table, {*clock, place}, types)
    numbers = np.stack([_numbers(table, j)[usable] for j in columns], axis=1)
    names = [table.names[j] or f"column{j + 1}" for j in columns]
    steps = time_steps(table, clock, stamps, usable, day_first)
    times = tuple(stamps[usable][np.unique(steps, return_index=True)[1]])

    # Each of the [rows, columns] numbers gets a location and a type, by row or by column.
    kind = table.find(_TYPE)
    if place is None:
        pairs = [name.rsplit(":", 1) if ":" in name else (name, "reading") for name in names]
        where = np.array([[pair[0].strip() for pair in pairs]], object)
        what = np.array([[pair[1].strip() for pair in pairs]], object)
    else:
        where, what = np.array(labels, object)[sites[usable]], np.array([names], object)
        if kind is not None and len(columns) == 1 and table.is_text(kind):
            codes, kinds = table.labels(kind, required=False)
            what = np.array([name or "unnamed" for name in kinds], object)[codes[usable]]
    locations = tuple(sorted(set(where.flat), key=natural_key))
    type_labels = tuple(dict.fromkeys(what.flat))
    shape = len(times), len(locations), len(type_labels)
    if np.prod(shape, dtype=float) > MAX_CELLS:
        raise table.document.error(
            None,
            f"{shape[0]:,} times, {shape[1]:,} locations and {shape[2]:,} types make more than the "
            f"limit of {MAX_CELLS:,} cells. Round the times, so that sensors share them.",
        )
    slots = np.ravel_multi_index(
        (steps[:, None], _places(where, locations), _places(what, type_labels)), shape
    )
    values = _fill(table, shape, slots, numbers, table.lines[usable])
    return Readings(
        values=values, times=times, locations=locations, types=type_labels, notes=tuple(notes)
    )


def _reading_columns(
    table: Table, taken: set[int | None], types: Sequence[str | int] | None
) -> list[int]:
    if types is not None:
        chosen = [j for name in types if (j := table.choose("types", name, ())) is not None]
    else:
        is_intel = table.find(["epoch"]) in taken - {None} and table.find(["date"]) is not None
        spare = {"date", "time", "voltage"} if is_intel else set()
        spare |= {"", "id", "index", "unnamed0"} if any(table.names) else set()
        others = [j for j in range(len(table.names)) if j not in taken]
        chosen = [
            j for j in others if headers.key(table.names[j]) not in spare and not table.is_text(j)
        ]
        if unused := [table.title(j) for j in others if j not in chosen]:
            table.document.notes.append(f"Not read as readings: {', '.join(unused)}.")
    if not chosen:
        raise table.document.error(None, "no column holds readings. Name them with types=.")
    names = [table.names[j] for j in chosen if table.names[j]]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise table.document.error(None, f"two columns are named {shown(repeated[0])}. Rename one.")
    return chosen


def _numbers(table: Table, column: int) -> np.ndarray:
    values, faults = table.numbers(column, percent=1)
    if faults:
        cells = list(table.cells(column))
        if ambiguous := [row for row in faults if numerals.is_ambiguous(cells[row])]:
            raise table.fault(ambiguous[0], column)
        table.document.notes.append(
            f"Took {counted(len(faults), 'cell')} of {table.title(column)} as missing for holding "
            f"no number, first {shown(cells[faults[0]])} on line {table.lines[faults[0]]}."
        )
    return values


def _places(labels: np.ndarray, order: tuple[str, ...]) -> np.ndarray:
    index = {label: i for i, label in enumerate(order)}
    return np.fromiter(map(index.__getitem__, labels.flat), np.int64).reshape(labels.shape)


def _fill(
    table: Table, shape: tuple[int, ...], slots: np.ndarray, numbers: np.ndarray, lines: np.ndarray
) -> np.ndarray:
    """An array of `shape` that holds the first of the [rows, columns] numbers for each slot."""
    present = ~np.isnan(numbers)
    slots, numbers, lines = slots[present], numbers[present], lines[present.nonzero()[0]]
    filled, first = np.unique(slots, return_index=True)
    values = np.full(shape, np.nan)
    values.flat[filled] = numbers[first]
    if repeats := len(slots) - len(filled):
        differ = values.flat[slots] != numbers
        note = f"Dropped {counted(repeats, 'reading')} for a time, location and type already read"
        if differ.any():
            note += f"; {differ.sum():,} of them differed, first on line {lines[differ.argmax()]}"
        table.document.notes.append(f"{note}.")
    return values
