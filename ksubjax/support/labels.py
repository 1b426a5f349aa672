"""Matches users' values to items, types and nodes by label, in Python and in TOML alike."""

import dataclasses
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from ksubjax.support import validation
from ksubjax.support.keyed import Keyed, frozen, keyed
from ksubjax.support.spelling import (
    Index,
    Labels,
    is_blank,
    listing,
    lookalike,
    noting,
    numbered,
    spelling,
    warn,
)

__all__ = [
    "Index",
    "Keyed",
    "Labels",
    "arrange",
    "assignment",
    "by_pair",
    "keyed",
    "listing",
    "notes_of",
    "noting",
    "numbered",
    "pairs",
    "spelling",
    "unlabelled",
    "warn",
]

_REQUIRED: Any = object()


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
    missing = [label for label in labels if label not in found or is_blank(found[label])]
    if missing and default is _REQUIRED:
        unused = f"It has {listing(unknown, 3)}, which match nothing." if unknown else ""
        hint = lookalike(missing[0], unknown) or unused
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
        several, or to None; or a frame whose first columns are the item and the type; or True
        or False for each item.
      items: the labels of the items.
      types: the labels of the types.
    """
    item_index, type_index = Index(items), Index(types)
    found = []
    for entry in map(frozen, _entries(name, given, item_index, type_index)):
        is_pair = isinstance(entry, tuple) and len(entry) == 2 and item_index.get(entry) is None
        item, chosen = entry if is_pair else (entry, None)
        several = isinstance(chosen, tuple | set | frozenset) and type_index.get(chosen) is None
        options: Any = chosen if several else [chosen]
        for type_ in options:
            bare = type_ is None or is_blank(type_)
            number = 0 if bare else type_index.place(f"{name}, the type of {item!r}", type_) + 1
            found.append((item_index.place(name, item), number))
    return found


def _entries(name: str, given: Any, items: Index, types: Index) -> Iterable[Any]:
    """The items and (item, types) pairs in any form that `pairs` takes."""
    if hasattr(given, "to_numpy") and given.ndim == 2:
        given = given.iloc[:, 0] if given.shape[1] == 1 else given.iloc[:, :2].to_numpy(object)
    table = keyed(given)
    if isinstance(table, Keyed):
        values = table.values
    elif isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    else:
        values = table = frozen(given if hasattr(given, "tolist") else list(given))
    if values and all(isinstance(value, bool) for value in values):  # True would find the label 1.
        mask = arrange(name, table, items.labels)
        if len(mask) != len(items.labels):
            raise ValueError(f"{name} has {len(mask):,} flags for {len(items.labels):,} items.")
        return [label for label, flag in zip(items.labels, mask, strict=True) if flag]
    if not isinstance(table, Keyed):
        return values
    # A column of a frame lists items, whatever index it was left with.
    if table.kind != "mapping" and all(items.get(value) is not None for value in values):
        if not values or not table.names_any(items.labels) or None in map(types.get, values):
            return values
        warn(f"{name} is read as a type for each item of its index. For items, pass .tolist().")
    return zip(table.keys, values, strict=True)


def assignment(name: str, given: Any, items: Labels, types: Labels) -> np.ndarray:
    """int32[n], from what `pairs` takes. Each item comes once, and has a type."""
    chosen = np.zeros(len(items), np.int32)
    if hasattr(given, "to_dict") and given.ndim == 1:
        given = list(given.items())
    for item, type_ in pairs(name, given, items, types):
        if not type_ or chosen[item]:
            fault = "is repeated" if type_ else f"needs a type, one of {listing(types)}"
            raise ValueError(f"{name}: {items[item]!r} {fault}.")
        chosen[item] = type_
    return chosen
