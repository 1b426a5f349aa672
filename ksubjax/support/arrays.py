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


def hashes(assignments: Array, salt: Array) -> Array:
    """uint32[...] hashes of `assignments`: int32[..., n], under random odd `salt`: uint32[n]."""
    mixed = (assignments.astype(jnp.uint32) + 1) * salt
    mixed = (mixed ^ (mixed >> 15)) * jnp.uint32(0x9E3779B1)
    return jnp.sum(mixed ^ (mixed >> 13), axis=-1, dtype=jnp.uint32)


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
