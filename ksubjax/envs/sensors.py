"""Sensor placement: application 2 in appendix D of the paper.

No joint code is ever formed, so any number of sensors is exact. For each sensor and time, one
bit for each of the next `window` times says whether the reading is the same then. ANDing the
chosen sensors' bits marks the later times with the same joint reading. Along a class of m equal
rows those counts run from m down to 1, which is enough to sum m log m over the classes.
"""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ksubjax.envs import binning
from ksubjax.envs.base import Environment, Recipe, checked_actions
from ksubjax.support import randomness, validation
from ksubjax.support.arrays import indices, tally
from ksubjax.support.pairs import listed
from ksubjax.support.pytree import static

_MOST_BYTES = 2**30
_MOST_WINDOWS_TO_AVERAGE = 1024


class SensorPlacement(Environment):
    """The joint entropy of the chosen sensors over a random window."""

    window: int = static()
    same: Array  # uint32[n, k, times, words]

    @property
    def _num_windows(self) -> int:
        return self.same.shape[2] - self.window + 1

    def _entropy(self, pairs: Array, starts: Array) -> Array:
        """float32[B] bits, for `pairs`: int32[B, width] and the windows at `starts`: int32[B]."""
        window, words = self.window, self.same.shape[3]
        flat = self.same.reshape(self.num_items * self.num_types, -1)

        def read(unread: Array, start: Array, bits: Array) -> tuple[Array, Array]:
            pair = unread.max()
            corner = (jnp.maximum(pair, 0), start * words)
            same = lax.dynamic_slice(flat, corner, (1, window * words)).ravel()
            return jnp.where(unread == pair, -1, unread), jnp.where(pair >= 0, bits & same, bits)

        inside = _packed(np.arange(32 * words) < np.arange(window, 0, -1)[:, None]).ravel()
        _, bits = lax.fori_loop(
            jnp.int32(0),
            tally(pairs >= 0, axis=1).max(initial=0),
            lambda _, carry: jax.vmap(read)(carry[0], starts, carry[1]),
            (pairs, jnp.tile(inside, (len(pairs), 1))),
        )
        ones = lax.population_count(bits).reshape(len(pairs), window, words)
        sizes = np.arange(window + 1)
        increments = np.diff(sizes * np.log2(np.maximum(sizes, 1)) / window, prepend=0)
        counts = ones.sum(axis=2, dtype=jnp.int32)
        entropy = math.log2(window) - jnp.asarray(increments, jnp.float32)[counts].sum(axis=1)
        return jnp.where(counts[:, 0] == window, 0, entropy)

    def play_pairs(self, key: Array, pairs: Array) -> Array:
        starts = (randomness.bits(key, len(pairs)) % self._num_windows).astype(jnp.int32)
        return self._entropy(pairs, starts)


class SmallSensorPlacement(SensorPlacement):
    """One whose windows are few enough to average over."""

    def value(self, actions: ArrayLike) -> Array:
        """float32[B], the mean entropy of `actions`: int32[B, n] over all windows."""
        pairs = listed(checked_actions(self, actions), self.num_types)
        starts = jnp.tile(indices(self._num_windows)[:, None], len(pairs))
        return lax.map(lambda start: self._entropy(pairs, start), starts).mean(axis=0)


def sensor_placement(
    readings: Any,
    *,
    window: int = 128,
    bins: Mapping[Hashable, float] | Sequence[float] | None = None,
    valid: Mapping[Hashable, tuple[float, float]] | Sequence[tuple[float, float]] | None = None,
    locations: Iterable[Hashable] | None = None,
    types: Iterable[Hashable] | None = None,
) -> SensorPlacement:
    """The reward is the joint entropy, in bits, of the chosen (location, type) readings.

    Each play draws its own window of consecutive times. A gap or a faulty value takes its
    sensor's last good reading, and the environment's `notes` count them. With at most 1,024
    windows, the environment has an exact `value`.

    Args:
      readings: what `read_readings` gives, or [times, n, k] numbers with NaN for gaps.
      window: the times in a window.
      bins: the width of each type's bins. Types named temperature, humidity and light have 2
        degrees Celsius, 5 points and 100 lux by default.
      valid: each type's (low, high), outside which a value is faulty. Those three types have
        (-40, 60), (0, 100) and (0, 150000) by default.
      locations: labels for an array's n locations.
      types: labels for an array's k types.
    """
    values = np.array(getattr(readings, "values", readings), np.float64)
    if values.ndim != 3 or not values.size:
        raise ValueError(f"readings must have shape [times, locations, types], not {values.shape}.")
    times, n, k = values.shape
    locations = getattr(readings, "locations", range(n)) if locations is None else locations
    types = getattr(readings, "types", range(1, k + 1)) if types is None else types
    item_labels = validation.distinct_labels("locations", locations, n)
    type_labels = validation.distinct_labels("types", types, k)
    window = validation.whole_number("window", window, least=2)
    if window > times:
        raise ValueError(f"window is {window:,}, but the readings have only {times:,} times.")
    if (size := values.size * 4 * math.ceil(window / 32)) > _MOST_BYTES:
        raise ValueError(
            f"A window of {window:,} on these readings needs {size / 2**30:.1f} GiB, and the "
            "limit is 1 GiB. Use a shorter window, or fewer times or locations."
        )
    widths, ranges = binning.settings(type_labels, bins, valid)
    symbols, notes = binning.symbols(values, widths, ranges)

    few = times - window < _MOST_WINDOWS_TO_AVERAGE
    arguments = {"readings": values, "window": window, "bins": widths, "valid": ranges}
    return (SmallSensorPlacement if few else SensorPlacement)(
        num_items=n,
        num_types=k,
        reward_range=(0.0, math.log2(window)),
        monotone=True,
        empty_is_zero=True,
        item_labels=item_labels,
        type_labels=type_labels,
        unit="bits",
        notes=(*getattr(readings, "notes", ()), *notes),
        recipe=Recipe("sensor_placement", arguments),
        window=window,
        same=jnp.asarray(_same_later(symbols, window)),
    )


def _same_later(symbols: np.ndarray, window: int) -> np.ndarray:
    """uint32[n, k, times, words]: bit j is set if the symbol is the same j times later."""
    span = 32 * math.ceil(window / 32)
    series = np.pad(symbols.transpose(1, 2, 0), ((0, 0), (0, 0), (0, span - 1)), mode="edge")
    ahead = np.lib.stride_tricks.sliding_window_view(series, span, axis=2)
    return np.stack([_packed(location == location[..., :1]) for location in ahead])


def _packed(bits: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.packbits(bits, axis=-1, bitorder="little")).view("<u4")
