"""Turns sensors' readings into symbols, and deals with gaps and faults."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ksubjax.support import labels, validation

# For each usual measurement: the width of a bin, and the values that a working sensor can give.
_USUAL = {
    "temperature": (2.0, (-40.0, 60.0)),  # degrees Celsius
    "humidity": (5.0, (0.0, 100.0)),  # percentage points
    "light": (100.0, (0.0, 150_000.0)),  # lux
}
_ANY_VALUE = (None, (-math.inf, math.inf))


def settings(types: Sequence[Hashable], bins: Any, valid: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each type's bin width, float64[k], and range of valid values, float64[k, 2]."""
    usual = [_USUAL.get(str(name).strip().casefold(), _ANY_VALUE) for name in types]
    widths = _by_type("bins", bins, types, [width for width, _ in usual])
    for name, width in zip(types, widths, strict=True):
        if width is None:
            raise ValueError(f"There is no usual bin for {name!r}. Give its width in bins.")
        if validation.real_number(f"The bin of {name!r}", width) <= 0:
            raise ValueError(f"The bin of {name!r} must have a positive width, not {width}.")
    ranges = _by_type("valid", valid, types, [bounds for _, bounds in usual])
    for name, bounds in zip(types, ranges, strict=True):
        if np.shape(bounds) != (2,) or not bounds[0] < bounds[1]:
            raise ValueError(f"The valid range of {name!r} must be (low, high), not {bounds}.")
    return np.array(widths, float), np.array(ranges, float)


def _by_type(name: str, given: Any, types: Sequence[Hashable], defaults: list[Any]) -> list[Any]:
    if given is None:
        return defaults
    listed = labels.arrange(name, given, types, default=None, closed=True, any_case=True)
    if not hasattr(listed, "__len__") or len(listed) != len(types):
        raise ValueError(f"{name} must have one entry for each of the types {list(types)}.")
    return [usual if own is None else own for own, usual in zip(listed, defaults, strict=True)]


def symbols(
    values: np.ndarray, widths: np.ndarray, ranges: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The bin of each reading, float64[times, n, k], and notes that count what was filled in.

    A value outside its valid range is faulty, and counts as a gap. A gap repeats the sensor's
    last good reading, or its first if there is none before. So losing readings never earns
    entropy, and a sensor with no good reading is constant.
    """
    gaps = np.isnan(values)
    good = np.isfinite(values) & (values >= ranges[:, 0]) & (values <= ranges[:, 1])
    times = np.arange(len(values))[:, None, None]
    latest = np.maximum.accumulate(np.where(good, times, good.argmax(axis=0)), axis=0)
    held = np.take_along_axis(np.where(good, values, 0), latest, axis=0)
    dead = ~good.any(axis=0)
    notes = (
        f"Of {values.size:,} readings, {gaps.sum():,} are gaps and {(~gaps & ~good).sum():,} are "
        "faulty. Each takes its sensor's last good value.",
        f"Of {dead.size:,} sensors, {dead.sum():,} gave no good reading, and are worth nothing.",
    )
    # Rounding first keeps 0.3 in the bin that starts at 3 x 0.1.
    return np.floor(np.round(held / widths, 9)), notes
