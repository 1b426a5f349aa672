"""Small array operations whose dtypes do not depend on JAX's x64 setting."""

from typing import Any

import jax.numpy as jnp
from jax import Array, dtypes, lax

_ROW = 64


def indices(count: int) -> Array:
    """int32[count], counting from 0."""
    return jnp.arange(count, dtype=jnp.int32)


def tally(flags: Array, axis: int | None = None) -> Array:
    """How many of `flags` are set, as int32."""
    return jnp.sum(flags, axis=axis, dtype=jnp.int32)


def running_sum(values: Array) -> Array:
    """The cumulative sum along the first axis. Booleans are counted in int32.

    JAX 0.12 exports `jnp.cumsum` to a GPU as a loop with a 64-bit counter.
    """
    values = values.astype(jnp.int32) if values.dtype == bool else values
    size, rest = len(values), values.ndim - 1
    window, padding = (size,) + (1,) * rest, [(size - 1, 0)] + [(0, 0)] * rest
    zero = values.dtype.type(0)
    return lax.reduce_window(values, zero, lax.add, window, (1,) * values.ndim, padding)


def running_sum_since(values: Array, starts: Array) -> Array:
    """For each row of `values`, the sum of the rows from its entry of `starts` up to itself."""
    totals = running_sum(values)
    return totals - totals[starts] + values[starts]


def sum_by_group(values: Array, groups: Array, count: int) -> Array:
    """float32[count] sums of `values`, which broadcast to `groups`, whatever their order.

    A GPU adds floats into one place in no fixed order. So each value is split into two integers,
    small enough that no group's sum, of at most one value a row, can overflow.
    """
    steps = 2.0 ** (30 - len(groups).bit_length())
    unit = jnp.maximum(jnp.abs(values).max(), 1e-20) / steps
    coarse = jnp.round(values / unit)
    parts = jnp.stack([coarse, jnp.round((values / unit - coarse) * steps)], axis=-1)
    sums = jnp.zeros((count, 2), jnp.int32).at[groups].add(parts.astype(jnp.int32))
    return (sums[:, 0].astype(jnp.float32) + sums[:, 1].astype(jnp.float32) / steps) * unit


def argmax(values: Array, where: Array | None = None, axis: int | None = None) -> Array:
    """int32 index of the first largest value among those that `where` allows.

    Callers check for themselves that something is allowed.
    """
    dtype = jnp.float64 if values.dtype == jnp.float64 else jnp.float32
    values = jnp.fmax(values.astype(dtype), jnp.finfo(dtype).min)
    if where is not None:
        values = jnp.where(where, values, -jnp.inf)
    if axis is None:
        values, axis = values.ravel(), 0
    # Two plain reductions vectorise on a CPU, and the paired one of jnp.argmax does not.
    places = lax.broadcasted_iota(jnp.int32, values.shape, axis)
    largest = values == values.max(axis=axis, keepdims=True)
    return jnp.where(largest, places, values.shape[axis]).min(axis=axis)


def one_hot(assignments: Array, num_types: int) -> Array:
    """bool[..., n, k], the (item, type) pairs that `assignments`: int32[..., n] hold."""
    return assignments[..., None] == indices(num_types) + 1


def assign_best(assignment: Array, scores: Array, allowed: Array) -> Array:
    """`assignment` plus the allowed pair of highest score, ties to the lower item, then type.

    Args:
      assignment: int32[n]. It comes back unchanged if no pair is allowed.
      scores: [n, k].
      allowed: bool[n, k].
    """
    item, type_index = jnp.divmod(argmax(scores, allowed), allowed.shape[1])
    here = (indices(assignment.size) == item) & allowed.any()
    return jnp.where(here, type_index + 1, assignment)


def first_set(mask: Array, count: int) -> Array:
    """int32[count], the first indices at which `mask`: bool[Q] is set, and then -1.

    A long mask is not summed from end to end, which would cost far more than reading it.
    """
    if mask.size * count <= 2**14:
        places = tally(running_sum(mask) <= indices(count)[:, None], axis=1)
        return jnp.where(places < mask.size, places, -1)
    if mask.size > 4 * _ROW * count:  # They lie in the first `count` rows that hold any.
        table = _in_rows(mask, _ROW)
        rows = first_set(table.any(axis=1), count)
        places = first_set((table[rows] & (rows >= 0)[:, None]).ravel(), count)
        return jnp.where(places >= 0, rows[places // _ROW] * _ROW + places % _ROW, -1)
    table = _in_rows(mask, min(mask.size, max(count, 2**12)))

    def read(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        row, found, places = carry
        totals, here = (
            found + running_sum(table[row]),
            row * table.shape[1] + indices(table.shape[1]),
        )
        return row + 1, totals[-1], places.at[jnp.where(table[row], totals - 1, count)].set(here)

    start = jnp.int32(0), jnp.int32(0), jnp.full(count, -1, jnp.int32)
    if len(table) == 1:
        return read(start)[2]
    return lax.while_loop(lambda c: (c[0] < len(table)) & (c[1] < count), read, start)[2]


def _in_rows(mask: Array, width: int) -> Array:
    return jnp.pad(mask, (0, -mask.size % width)).reshape(-1, width)


def repeats(values: Array) -> Array:
    """bool[B], whether each of `values`: [B] equals an earlier one."""
    return jnp.tril(values[:, None] == values, -1).any(axis=1)


def is_key(array: Any) -> bool:
    """Whether `array`, or a description of one, holds typed random keys."""
    return hasattr(array, "dtype") and jnp.issubdtype(array.dtype, dtypes.prng_key)
