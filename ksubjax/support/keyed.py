"""One form for whatever carries labels: mappings, Series, frames and readers' tables."""

import dataclasses
import sys
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, Literal

import numpy as np

from ksubjax.support.spelling import Index, Labels, listing, warn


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
        return Keyed(tuple(map(frozen, given)), tuple(map(frozen, given.values())), "mapping")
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
        return dataclasses.replace(_from_file(given.rows, frozen(given.values)), columns=columns)
    if isinstance(given, list | tuple) and any(hasattr(row, "keys") for row in given):
        return Keyed((), tuple(map(frozen, given)), "list")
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
    return Keyed(tuple(index.tolist()), tuple(map(frozen, values)), _kind(index))


def _from_file(keys: Labels, values: Iterable[Any]) -> Keyed:
    """Where a file has no labels, its reader counts from "1"."""
    counts = list(keys) == [str(i + 1) for i in range(len(keys))]
    return Keyed(tuple(keys), tuple(values), "counting" if counts else "index")


def frozen(value: Any) -> Any:
    if type(value) in (float, int, str):
        return value
    if isinstance(inner := keyed(value), Keyed):
        return inner
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value
