"""Matches users' values to items, types and nodes by label.

A label finds its equal, or else the label that reads the same: 107, 107.0 and "107" are one, and
so are composed and decomposed accents. Letter case counts.
"""

import contextlib
import contextvars
import dataclasses
import functools
import re
import sys
import unicodedata
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ksubjax.support import validation

Labels = Sequence[Hashable]
_REQUIRED: Any = object()
_notes = contextvars.ContextVar[list[str] | None]("notes", default=None)


def spelling(label: Any) -> str:
    """The text by which a label is found."""
    if isinstance(label, tuple):
        return f"({', '.join(map(spelling, label))})"
    text = unicodedata.normalize("NFC", str(label))
    return text[:-2] if text.endswith(".0") and re.fullmatch(r"-?\d+\.0", text) else text


def _folded(label: Any) -> str:
    return unicodedata.normalize("NFKC", spelling(label)).casefold().strip().rstrip(".")


def listing(labels: Iterable[Any], most: int = 5) -> str:
    """The first few labels, for a message."""
    listed = list(labels)
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(map(repr, listed[:most])) + more


class Index:
    """Finds the places of labels."""

    def __init__(self, labels: Labels, *, any_case: bool = False) -> None:
        self.labels, self._spell = labels, _folded if any_case else spelling
        self._exact = {label: i for i, label in enumerate(labels)}

    @functools.cached_property
    def _spelt(self) -> dict[str, int]:
        return {self._spell(label): i for i, label in enumerate(self.labels)}

    def get(self, label: Any) -> int | None:
        place = self._exact.get(label) if isinstance(label, Hashable) else None
        return self._spelt.get(self._spell(label)) if place is None else place

    def place(self, name: str, label: Any) -> int:
        """The place of a label that must be known. `name` begins the error."""
        if (place := self.get(label)) is None:
            known = _lookalike(label, self.labels) or f"The labels are {listing(self.labels)}."
            raise ValueError(f"{name}: {label!r} is unknown. {known}")
        return place

    def places(self, name: str, labels: Iterable[Any]) -> np.ndarray:
        """int32 places of known and distinct labels."""
        found = [self.place(name, label) for label in validation.distinct_labels(name, labels)]
        validation.distinct_labels(name, [self.labels[i] for i in found])
        return np.array(found, np.int32)


def _lookalike(label: Any, others: Iterable[Any]) -> str:
    folded = _folded(label)
    return next((f"It differs from {o!r}." for o in others if _folded(o) == folded), "")


def numbered(name: str, labels: Iterable[Any]) -> tuple[list[int], list[Hashable]]:
    """A number for each of `labels`, in order of first appearance, and the distinct ones.

    It warns of two that may be one label, typed in two ways.
    """
    numbers: dict[Hashable, int] = {}
    codes = []
    for label in labels:
        if _is_blank(label) or not isinstance(label, Hashable):
            raise ValueError(f"{name} holds {label!r}, which is no label.")
        composed = unicodedata.normalize("NFC", label) if isinstance(label, str) else label
        codes.append(numbers.setdefault(composed, len(numbers)))
    seen: dict[str, Hashable] = {}
    for label in numbers:
        if (other := seen.setdefault(_folded(label), label)) is not label:
            warn(f"{name}: labels stay as typed, so {other!r} and {label!r} are different.")
            break
    return codes, list(numbers)


def _is_blank(value: Any) -> bool:
    """Whether `value` is NaN or pandas' NA."""
    return (isinstance(value, float) and value != value) or type(value).__name__ == "NAType"


@dataclasses.dataclass(frozen=True)
class Keyed:
    """A hashable copy of labelled values, which can wait for the labels that will order it.

    Attributes:
      keys: the label of each value.
      values: numbers, text, or rows, each a tuple or a `Keyed`.
      kind: "mapping" has no order of its own. A pandas index is "default" if pandas made it,
        "counting" if it merely looks so, and otherwise "index". A "list" has no keys.
      columns: for a table, the places in a row by label.
    """

    keys: tuple[Hashable, ...]
    values: tuple[Any, ...]
    kind: Literal["mapping", "index", "counting", "default", "list"]
    columns: "Keyed | None" = None

    def __repr__(self) -> str:
        return f"<{len(self.values):,} values by label>"

    def __iter__(self) -> Iterator[Any]:
        """The values in their own order, for use where there are no labels."""
        if self.kind == "mapping":
            raise ValueError("Values by label have no order until they meet a Problem or Learner.")
        return iter(self.values)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, place: int) -> Any:
        return tuple(self)[place]

    def names_any(self, labels: Labels) -> bool:
        """Whether any key that the user chose is one of `labels`."""
        index = Index(labels)
        return self.kind != "default" and any(index.get(key) is not None for key in self.keys)

    def goes_by_position(self, name: str, labels: Labels) -> bool:
        """Whether the keys are to be ignored. It warns where either choice may be a mistake."""
        if self.kind in ("mapping", "list"):
            return self.kind == "list"
        index = Index(labels)
        places = [index.get(key) for key in self.keys]
        if places == list(range(len(labels))):
            return self.kind != "index"  # It is all one, but errors are clearer by label.
        covers = len(set(places) - {None}) == len(labels)
        remedy = "Give it the labels as its index, or pass a plain list."
        if self.kind == "default" and covers and len(places) == len(labels):
            warn(
                f"{name} has pandas' default index, so it is taken by position, though the labels "
                f"are the same numbers in another order: {listing(labels)}. Pass .to_dict() to "
                "match by label, or .to_numpy() to match by position."
            )
            return True
        if self.kind == "default" and covers:
            warn(f"{name} is too long to go by position, so its row numbers are read as labels.")
        if self.kind in ("default", "counting") and not covers:
            if (
                isinstance(next(iter(self.keys), 0), str) and len(labels) > 1
            ):  # A file that has no labels.
                warn(f"{name} has no labels, so it is taken in the order {listing(labels)}.")
            return True
        if all(place is None for place in places):
            warn(
                f"{name} is taken by position, as its labels ({listing(self.keys, 3)}) match none "
                f"of {listing(labels, 3)}. {remedy}"
            )
            return True
        if self.kind == "index" and covers and labels == range(len(labels)):
            warn(
                f"{name} is matched by its index to the numbers 0 to {len(labels) - 1:,}, as "
                "there are no other labels. Pass .to_numpy() to take it by position."
            )
        return False


def keyed(given: Any, *, width: int | None = None) -> Any:
    """A `Keyed` if `given` or any row of it has labels, and otherwise `given` itself.

    A frame may have its labels in its first column, as one read from a file often does. That is so
    if the column is text; or, where each label has `width` values, if there is one column more.
    """
    pandas = sys.modules.get("pandas")  # Whoever has a Series has imported it.
    if isinstance(given, Keyed):
        return given
    if isinstance(given, Mapping):
        return Keyed(tuple(map(_frozen, given)), tuple(map(_frozen, given.values())), "mapping")
    if pandas and isinstance(given, pandas.Series):
        return _indexed(given.index, given.tolist())
    if pandas and isinstance(given, pandas.DataFrame):
        if _has_labels_first(given, width):
            given = given.set_index(given.columns[0])
        columns = _indexed(given.columns, range(given.shape[1]))
        return dataclasses.replace(
            _indexed(given.index, given.to_numpy(object).tolist()), columns=columns
        )
    if all(hasattr(given, part) for part in ("values", "rows", "columns")):  # from read_weights
        columns = _from_file(given.columns, range(len(given.columns)))
        return dataclasses.replace(_from_file(given.rows, _frozen(given.values)), columns=columns)
    if isinstance(given, list | tuple) and any(hasattr(row, "keys") for row in given):
        return Keyed((), tuple(map(_frozen, given)), "list")
    return given


def _has_labels_first(frame: Any, width: int | None) -> bool:
    if width is not None:
        return frame.shape[1] == width + 1
    return frame.shape[1] > 1 and all(isinstance(cell, str) for cell in frame.iloc[:, 0])


def _kind(index: Any) -> Literal["index", "counting", "default"]:
    counts = index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
    if not counts or index.name is not None:
        return "index"
    return "default" if type(index).__name__ == "RangeIndex" else "counting"


def _indexed(index: Any, values: Iterable[Any]) -> Keyed:
    return Keyed(tuple(index.tolist()), tuple(map(_frozen, values)), _kind(index))


def _from_file(keys: Labels, values: Iterable[Any]) -> Keyed:
    """Where a file has no labels, its reader counts from "1"."""
    counts = list(keys) == [str(i + 1) for i in range(len(keys))]
    return Keyed(tuple(keys), tuple(values), "counting" if counts else "index")


def _frozen(value: Any) -> Any:
    if type(value) in (float, int, str):
        return value
    if isinstance(inner := keyed(value), Keyed):
        return inner
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


def arrange(
    name: str,
    given: Any,
    labels: Labels,
    columns: Labels | None = None,
    *,
    default: Any = _REQUIRED,
    closed: bool = False,
    any_case: bool = False,
) -> Any:
    """The value for each of `labels`, in their order. What has no labels comes back as it is.

    A Series or frame keeps its order if its index is pandas' default, or matches no label.

    Args:
      name: what errors call `given`.
      given: a mapping, Series, DataFrame or table from a reader; or a plain list or array.
      labels: those of the rows. A `range` says that they are mere numbers.
      columns: those within each row, where `given` may be a table. It may then also be
        transposed, or keyed by (row, column).
      default: the value of a label that is left out; by default that is an error.
      closed: whether a key that is no label is worth a warning, as among a few types it is.
        With a `default` it is an error.
      any_case: whether to ignore letter case.
    """
    table = keyed(given)
    if not isinstance(table, Keyed):
        return given
    if columns is not None:
        table = _upright(table, labels, columns)
    if any_case:
        index = Index(labels, any_case=True)
        keys = [key if (i := index.get(key)) is None else labels[i] for key in table.keys]
        table = dataclasses.replace(table, keys=tuple(keys))
    if table.goes_by_position(name, labels):
        rows, names = list(table.values), range(len(table.values))
    else:
        rows, names = _by_label(name, table, labels, default, closed), labels  # type: ignore[assignment]
    if table.columns is not None:
        named = table.columns.kind == "index" and table.columns.names_any(columns or ())
        if len(table.columns) == 1 and not named:
            return [row if row is default else row[0] for row in rows]
        if columns is not None:
            order = arrange(f"A row of {name}", table.columns, columns, closed=True)
            return [row if row is default else [row[j] for j in order] for row in rows]
    if columns is None:
        return rows
    return [
        arrange(f"{name}[{label!r}]", row, columns, closed=True)
        for label, row in zip(names, rows, strict=True)
    ]


def by_pair(name: str, given: Any, items: Labels, types: Labels) -> Any:
    """[n] or [n, k] values, whether they were labelled by item, by type or by both."""
    table = keyed(given)
    if not isinstance(table, Keyed):
        return given
    is_flat = not any(isinstance(value, tuple | Keyed) for value in table.values)
    if is_flat and table.names_any(types) and not table.names_any(items):
        return [arrange(name, table, types, closed=True)] * len(items)
    rows = arrange(name, table, items, types)
    if not any(isinstance(row, list | tuple) for row in rows):
        return rows
    return [row if isinstance(row, list | tuple) else [row] * len(types) for row in rows]


def _upright(table: Keyed, labels: Labels, columns: Labels) -> Keyed:
    """`table` with a row for each label, if it was keyed by pairs or the other way round."""
    if not table.keys or table.kind in ("default", "counting") or table.names_any(labels):
        return table
    if table.columns is not None and table.names_any(columns):
        flipped = dataclasses.replace(table, values=tuple(range(len(table.keys))), columns=None)
        rows = tuple(zip(*table.values, strict=True))
        return dataclasses.replace(table.columns, values=rows, columns=flipped)
    cells: list[tuple[Any, Any, Any]]
    if all(isinstance(key, tuple) and len(key) == 2 for key in table.keys):
        values = [row[0] for row in table.values] if table.columns else table.values
        cells = [(*key, value) for key, value in zip(table.keys, values, strict=True)]  # type: ignore[misc]
    elif table.names_any(columns) and all(isinstance(row, Keyed) for row in table.values):
        cells = [
            (key, column, value)
            for column, row in zip(table.keys, table.values, strict=True)
            for key, value in zip(row.keys, row.values, strict=True)
        ]
    else:
        return table
    grouped: dict[Hashable, list[tuple[Hashable, Any]]] = {}
    for key, column, value in cells:
        grouped.setdefault(key, []).append((column, value))
    nested = (Keyed(*zip(*row, strict=True), kind="mapping") for row in grouped.values())  # type: ignore[misc]
    return Keyed(tuple(grouped), tuple(nested), "mapping")


def _by_label(name: str, table: Keyed, labels: Labels, default: Any, closed: bool) -> list[Any]:
    index = Index(labels)
    places = [index.get(key) for key in table.keys]
    meant = [key if i is None else labels[i] for key, i in zip(table.keys, places, strict=True)]
    if repeated := [label for label, count in Counter(meant).items() if count > 1]:
        raise ValueError(f"{name} has repeated entries for {listing(repeated)}. Give each once.")
    found = {labels[i]: v for i, v in zip(places, table.values, strict=True) if i is not None}
    unknown = [key for key, i in zip(table.keys, places, strict=True) if i is None]
    missing = [label for label in labels if label not in found or _is_blank(found[label])]
    if missing and default is _REQUIRED:
        unused = f"It has {listing(unknown, 3)}, which match nothing." if unknown else ""
        hint = _lookalike(missing[0], unknown) or unused
        raise ValueError(f"{name} has no entry for {listing(missing)}. {hint}".rstrip())
    if unknown and default is not _REQUIRED and (closed or not found):
        hint = validation.nearest(str(unknown[0]), map(str, labels))
        raise ValueError(f"{name} names {unknown[0]!r}, which is unknown. {hint}")
    if unknown and closed:
        warn(f"{name}: {listing(unknown)} is none of {listing(labels)}, and is left out.")
    found.update(dict.fromkeys(missing, default))
    return [found[label] for label in labels]


def unlabelled(name: str, given: Any) -> tuple[Any, Any, Any]:
    """A table's values, and the labels of its rows and of its columns, each a tuple or None."""
    found = keyed(given)
    if not isinstance(found, Keyed):
        return given, None, None
    found = _upright(found, (), ()) if found.columns is None else found
    first = found.columns or next((row for row in found.values if isinstance(row, Keyed)), None)
    rows, columns = (
        None
        if axis is None or axis.kind in ("default", "list")
        else validation.distinct_labels(name, axis.keys)
        for axis in (found, first)
    )
    if found.columns is not None or columns is None:
        return found.values, rows, columns
    return [arrange(name, row, columns, closed=True) for row in found.values], rows, columns


def notes_of(*given: Any) -> tuple[str, ...]:
    """The notes that come with whichever of `given` a reader made."""
    found = (getattr(one, "notes", ()) for one in given)  # A frame may have a column of that name.
    return tuple(note for notes in found if isinstance(notes, tuple) for note in notes)


def pairs(name: str, given: Any, items: Labels, types: Labels) -> list[tuple[int, int]]:
    """(item, type) numbers from labels. Types count from 1, and 0 stands for a bare item.

    Args:
      name: what errors call `given`.
      given: items and (item, type) pairs; or a mapping or Series from an item to a type, to
        several, or to None; or a frame whose first columns are the item and the type.
      items: the labels of the items.
      types: the labels of the types.
    """
    item_index, type_index = Index(items), Index(types)
    if hasattr(given, "to_numpy") and given.ndim == 2:
        given = given.iloc[:, 0] if given.shape[1] == 1 else given.iloc[:, :2].to_numpy(object)
    entries: Iterable[Any] = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(table := keyed(given), Keyed):
        # A column of a frame lists items, whatever index it was left with.
        is_column = table.kind != "mapping" and any(type_index.get(v) is None for v in table.values)
        is_column &= all(item_index.get(value) is not None for value in table.values)
        entries = table.values if is_column else zip(table.keys, table.values, strict=True)
    elif isinstance(given, str) or not isinstance(given, Iterable):
        entries = [given]
    found = []
    for entry in map(_frozen, entries):
        is_pair = isinstance(entry, tuple) and len(entry) == 2 and item_index.get(entry) is None
        item, chosen = entry if is_pair else (entry, None)
        several = isinstance(chosen, tuple | set | frozenset) and type_index.get(chosen) is None
        for type_ in chosen if several else [chosen]:
            bare = type_ is None or _is_blank(type_)
            number = 0 if bare else type_index.place(f"{name}, the type of {item!r}", type_) + 1
            found.append((item_index.place(name, item), number))
    return found


def assignment(name: str, given: Any, items: Labels, types: Labels) -> np.ndarray:
    """int32[n], from what `pairs` takes. Each item comes once, and has a type."""
    chosen = np.zeros(len(items), np.int32)
    for item, type_ in pairs(name, given, items, types):
        if not type_ or chosen[item]:
            fault = "is repeated" if type_ else f"needs a type, one of {listing(types)}"
            raise ValueError(f"{name}: {items[item]!r} {fault}.")
        chosen[item] = type_
    return chosen


def warn(message: str) -> None:
    """Warns from the first line outside this package, unless `noting` takes the message."""
    if (notes := _notes.get()) is not None:
        notes.append(message)
        return
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("ksubjax."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


@contextlib.contextmanager
def noting() -> Iterator[list[str]]:
    """Gathers warnings about labels as notes, which is how doubts about a file are reported."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)
