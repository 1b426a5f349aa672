"""Checks of arguments, made on the host before anything compiles."""

import difflib
import math
import operator
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np


def whole_number(name: str, value: Any, *, least: int = 0, most: int | None = None) -> int:
    """`value` as an int, if it is a whole number in range. `1e4` counts; `True` does not."""
    try:
        if isinstance(value, bool | np.bool_):
            raise TypeError
        is_whole_float = isinstance(value, float | np.floating) and value.is_integer()
        number = int(value) if is_whole_float else operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be a whole number, not {value!r}.") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least:,}, not {number:,}.")
    if most is not None and number > most:
        raise ValueError(f"{name} must be at most {most:,}, not {number:,}.")
    return number


def real_number(
    name: str, value: Any, *, least: float = -math.inf, most: float = math.inf
) -> float:
    """`value` as a float, if it is finite and in range."""
    try:
        if isinstance(value, str | bool | np.bool_):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a number, not {value!r}.") from None
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}.")
    if number < least:
        raise ValueError(f"{name} must be at least {least:g}, not {number:g}.")
    if number > most:
        raise ValueError(f"{name} must be at most {most:g}, not {number:g}.")
    return number


def real_array(
    name: str, values: Any, *, least: float = -math.inf, most: float = math.inf
) -> np.ndarray:
    """A float64 copy of `values`, if every entry is finite and in range."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    wrong = ~(np.isfinite(array) & (array >= least) & (array <= most))
    if wrong.any():
        index = [int(i) for i in np.unravel_index(wrong.argmax(), array.shape)]
        value = array[tuple(index)]
        if not np.isfinite(value):
            cause = "NaN, which is not a number" if np.isnan(value) else "infinite"
        else:
            cause = f"{value:g}, " + (f"below {least:g}" if value < least else f"above {most:g}")
        raise ValueError(f"{name}{index or ''} is {cause}. It must lie in [{least:g}, {most:g}].")
    return array


def interval(name: str, bounds: Any) -> tuple[float, float]:
    """`bounds` as (low, high), if they are finite and low is below high."""
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (low, high), not {bounds!r}.") from None
    low, high = real_number(f"{name}'s low end", low), real_number(f"{name}'s high end", high)
    if max(-low, high) > 1e38:
        raise ValueError(f"{name} must lie within 1e38 of 0, as float32 does. Use a larger unit.")
    if low >= high:
        raise ValueError(f"{name} must have low < high, not ({low:g}, {high:g}).")
    return low, high


def distinct_labels(
    name: str, labels: Iterable[Any], count: int | None = None
) -> tuple[Hashable, ...]:
    """`labels` as a tuple of plain Python values, if none repeats and there are `count`."""
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise ValueError(f"{name} must be a list of labels, not {labels!r}.")
    listed = labels.tolist() if hasattr(labels, "tolist") else labels
    plain = tuple(label.item() if isinstance(label, np.generic) else label for label in listed)
    if count is not None and len(plain) != count:
        raise ValueError(f"{name} has {len(plain):,} entries, but {count:,} are needed.")
    if len(set(plain)) < len(plain):
        repeated = Counter(plain).most_common(1)[0][0]
        raise ValueError(f"{name}: {repeated!r} is repeated. Give each one once.")
    return plain


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the closest of `choices` to a misspelt `word`."""
    closest = difflib.get_close_matches(word, list(choices), n=1, cutoff=0.0)
    return f"Did you mean {closest[0]!r}?" if closest else ""
