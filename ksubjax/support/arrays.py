"""Small array operations whose dtypes do not depend on JAX's x64 setting."""

from typing import Any

import jax.numpy as jnp
from jax import Array, dtypes, lax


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


def set_slots(mask: Array) -> Array:
    """int32[Q], the indices at which `mask` is set, in order and padded with 0."""
    places = jnp.where(mask, running_sum(mask) - 1, mask.size)
    return jnp.zeros(mask.size, jnp.int32).at[places].set(indices(mask.size), mode="drop")


def first_set(mask: Array, count: int) -> Array:
    """int32[count], the first indices at which `mask`: bool[Q] is set, and then -1."""
    totals, wanted = running_sum(mask), indices(count) + 1
    method = "compare_all" if min(count, mask.size) <= 64 else "scan"
    places = jnp.searchsorted(totals, wanted, method=method).astype(jnp.int32)
    return jnp.where(places < mask.size, places, -1)


def repeats(values: Array) -> Array:
    """bool[B], whether each of `values`: [B] equals an earlier one."""
    return jnp.tril(values[:, None] == values, -1).any(axis=1)


def is_key(array: Any) -> bool:
    """Whether `array`, or a description of one, holds typed random keys."""
    return hasattr(array, "dtype") and jnp.issubdtype(array.dtype, dtypes.prng_key)
