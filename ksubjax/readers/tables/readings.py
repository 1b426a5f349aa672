"""Tables of sensor readings."""

import dataclasses
import math
import re
from collections.abc import Iterator, Sequence
from typing import Unpack

import numpy as np

from ksubjax.readers.tables.times import TIME_NAMES, natural_key, time_columns, time_steps
from ksubjax.readers.text import Table, check_size, first_places, headers, numerals, read_table
from ksubjax.readers.text.document import FilePath, Options, counted, read_document, shown
from ksubjax.support import progress

_PLACES = "location mote station site sensor node device room"
_LOCATION = (*headers.words(_PLACES, "id"), "loc", "place")
_TYPE = ("type", "sensortype", "variable", "quantity", "parameter", "measurement", "metric")
_INTEL_NAMES = ["date", "time", "epoch", "mote", "temperature", "humidity", "light", "voltage"]
_INTEL_CELLS = re.compile(r"\d+[-/.]\d+[-/.][^\t]*\t[^\t]*:[^\t]*\t\d+\t")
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


@progress.doing("Reading the readings")
def read_readings(
    path: FilePath,
    *,
    time: str | int | None = None,
    location: str | int | None = None,
    types: Sequence[str | int] | None = None,
    wide: bool = False,
    day_first: bool | None = None,
    **options: Unpack[Options],
) -> Readings:
    """Reads the Intel Lab format, or a table with a time, a location and a column for each type.

    Args:
      path: the file.
      time: the time column, by name or by position from 1, if its name is not a usual one.
      location: the location column, likewise.
      types: the columns of readings; by default every other column of numbers.
      wide: whether the table has one row for each time, and a column named LOCATION or
        LOCATION:TYPE for each sensor.
      day_first: whether 01/02/2024 is in February. Needed only if the order depends on it.
      options: encoding, sheet, separator, header, decimal and comments, as for `read_graph`.
    """
    if isinstance(types, str) or (types is not None and not types):
        raise ValueError(f"types must be a list of one or more columns, not {types!r}.")
    document = read_document(path, **options)
    time_words = (headers.key(time),) if isinstance(time, str) else TIME_NAMES
    place_words = (headers.key(location),) if isinstance(location, str) else _LOCATION

    def recognise(names: Sequence[str]) -> bool:
        has_place = headers.has(names, place_words) or (wide and len(names) > 1)
        return has_place and headers.has(names, time_words)

    table = read_table(document, recognise, gaps=bool(_INTEL_ROW.search(document.text[:4096])))
    is_bare = time is None and location is None and not any(table.names)
    if is_bare and table.width in (7, 8) and _INTEL_CELLS.match("\t".join(table.row(0))):
        table = dataclasses.replace(table, names=_INTEL_NAMES[: table.width])
    table.refuse_short_rows("NA")
    clock = time_columns(table, time, wide)
    place = None if wide else table.choose("location", location, _LOCATION)
    if place is None and not wide:
        remedy = "Name it with location=, or pass wide=True if each sensor has its own column."
        raise document.error(None, f"no column is named like a location. {remedy}")
    if place in clock:
        raise document.error(None, "time= and location= must be different columns.")
    columns = _reading_columns(table, {*clock, place}, types)
    table = _usable(table, clock, place)
    numbers = np.stack([_numbers(table, j) for j in columns], axis=1)
    steps, times = time_steps(table, clock, day_first)
    (where, locations), (what, kinds) = _locations_and_types(table, place, columns)
    shape = len(times), len(locations), len(kinds)
    check_size(document, math.prod(shape), 1, " Round the times, so that sensors share them.")
    slots = np.ravel_multi_index((steps[:, None], where, what), shape)
    values, notes = _fill(table, shape, slots, numbers), tuple(document.notes)
    return Readings(values=values, times=times, locations=locations, types=kinds, notes=notes)


def _usable(table: Table, clock: list[int], place: int | None) -> Table:
    """The rows that have a time and a location."""
    usable = np.ones(len(table), bool) if place is None else table.columns[place].lengths() > 0
    for j in clock:
        codes, cells = table.distinct(j)
        usable &= ~np.array([numerals.is_missing(cell) for cell in cells])[codes[:, 0]]
    if not usable.any():
        raise table.document.error(None, "no row has both a time and a location.")
    if not usable.all():
        count, line = counted(int((~usable).sum()), "row"), table.lines[usable.argmin()]
        table.document.note(f"Skipped {count} with no time or no location, first on line {line}.")
    return table.take(np.flatnonzero(usable))


def _locations_and_types(table: Table, place: int | None, columns: list[int]) -> Iterator[tuple]:
    """For each of the two: indices that broadcast to [rows, columns], and the labels in order."""
    sites = kinds = [table.names[j] or f"column{j + 1}" for j in columns]
    where = what = np.arange(len(columns))[None]
    if place is None:
        pairs = [name.rsplit(":", 1) if ":" in name else (name, "reading") for name in sites]
        sites, kinds = ([pair[side].strip() for pair in pairs] for side in (0, 1))
    else:
        (where, sites), kind = table.labels(place), table.find(_TYPE)
        if kind is not None and len(columns) == 1 and table.is_text(kind):
            what, kinds = table.distinct(kind)
            kinds = [name or "unnamed" for name in kinds]
    in_order = sorted(sites, key=natural_key)
    for codes, labels, order in (where, sites, in_order), (what, kinds, kinds):
        index = {label: i for i, label in enumerate(dict.fromkeys(order))}
        yield np.array([index[label] for label in labels])[codes], tuple(index)


def _reading_columns(table: Table, taken: set[int | None], types: Sequence | None) -> list[int]:
    if types is not None:
        chosen = [j for name in types if (j := table.choose("types", name, ())) is not None]
    else:
        is_intel = table.find(["epoch"]) in taken - {None} and table.find(["date"]) is not None
        spare = {"date", "time", "voltage"} if is_intel else set()
        spare |= {"", "id", "index", "unnamed0"} if any(table.names) else set()
        others = [j for j in range(table.width) if j not in taken]
        chosen = [j for j in others if headers.key(table.names[j]) not in spare]
        chosen = [j for j in chosen if not table.is_text(j)]
        if unused := [table.title(j) for j in others if j not in chosen]:
            table.document.note(f"Not read as readings: {', '.join(unused)}.")
    if not chosen:
        raise table.document.error(None, "no column holds readings. Name them with types=.")
    table.distinct_names(chosen)
    return chosen


def _numbers(table: Table, column: int) -> np.ndarray:
    values, faults = table.numbers(column, percent=1)
    if len(faults):
        cells = table.columns[column].take(faults).head()
        for row in faults[list(map(numerals.is_ambiguous, cells))][:1]:
            raise table.fault(row, column)
        count = f"{counted(len(faults), 'cell')} of {table.title(column)}"
        first = f"first {shown(cells[0])} on line {table.lines[faults[0]]}"
        table.document.note(f"Took {count} as missing for holding no number, {first}.")
    return values


def _fill(table: Table, shape: tuple, slots: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """An array of `shape` that holds the first of the [rows, columns] numbers for each slot."""
    present = ~np.isnan(numbers)
    slots, numbers, lines = slots[present], numbers[present], table.lines[present.nonzero()[0]]
    first, values = first_places(slots), np.full(shape, np.nan)
    values.flat[slots] = numbers[first]
    if repeats := int((first != np.arange(len(first))).sum()):
        differ = numbers[first] != numbers
        note = f"Dropped {counted(repeats, 'reading')} for a time, location and type already read"
        if differ.any():
            note += f"; {differ.sum():,} of them differed, first on line {lines[differ.argmax()]}"
        table.document.note(f"{note}.")
    return values
