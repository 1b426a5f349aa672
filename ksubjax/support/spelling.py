"""When two labels are the same.

A label finds its equal, or else the label that reads the same: 107, 107.0 and "107" are one, and
so are composed and decomposed accents. Letter case counts.
"""

import contextlib
import contextvars
import functools
import re
import sys
import unicodedata
import warnings
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ksubjax.support import validation

Labels = Sequence[Hashable]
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
            known = lookalike(label, self.labels) or f"The labels are {listing(self.labels)}."
            raise ValueError(f"{name}: {label!r} is unknown. {known}")
        return place

    def places(self, name: str, labels: Iterable[Any]) -> np.ndarray:
        """int32 places of known and distinct labels."""
        found = [self.place(name, label) for label in validation.distinct_labels(name, labels)]
        validation.distinct_labels(name, [self.labels[i] for i in found])
        return np.array(found, np.int32)


def lookalike(label: Any, others: Iterable[Any]) -> str:
    folded = _folded(label)
    return next((f"It differs from {o!r}." for o in others if _folded(o) == folded), "")


def numbered(name: str, labels: Iterable[Any]) -> tuple[list[int], list[Hashable]]:
    """A number for each of `labels`, in order of first appearance, and the distinct ones.

    It warns of two that may be one label, typed in two ways.
    """
    numbers: dict[Hashable, int] = {}
    codes = []
    for label in labels:
        if is_blank(label) or not isinstance(label, Hashable):
            raise ValueError(f"{name} holds {label!r}, which is no label.")
        composed = unicodedata.normalize("NFC", label) if isinstance(label, str) else label
        codes.append(numbers.setdefault(composed, len(numbers)))
    seen: dict[str, Hashable] = {}
    for label in numbers:
        if (other := seen.setdefault(_folded(label), label)) is not label:
            warn(f"{name}: labels stay as typed, so {other!r} and {label!r} are different.")
            break
    return codes, list(numbers)


def is_blank(value: Any) -> bool:
    """Whether `value` is NaN or pandas' NA."""
    return (isinstance(value, float) and value != value) or type(value).__name__ == "NAType"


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
