"""Makes a batch of batches as fast as one big batch."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax


def rowwise(function: Callable[..., Array]) -> Callable[..., Array]:
    """Has `vmap` lengthen the rows of `function(tables, *rows)` instead of adding an axis.

    Row i of the result must depend only on `tables` and on row i of each other argument. Where
    the tables are themselves mapped, the members of the batch run one after another.
    """
    folded = jax.custom_batching.custom_vmap(jax.jit(function))  # jit saves tracing it again.

    @folded.def_vmap
    def fold(size: int, mapped: list[Any], *arguments: Any) -> tuple[Array, bool]:
        def spread(is_mapped: bool, array: Array) -> Array:
            return array if is_mapped else jnp.broadcast_to(array, (size, *array.shape))

        if any(jax.tree.leaves(mapped[0])):
            members = jax.tree.map(spread, tuple(mapped), arguments)
            return lax.map(lambda member: folded(*member), members), True
        rows = list(map(spread, mapped[1:], arguments[1:]))
        result = folded(arguments[0], *(lax.collapse(array, 0, 2) for array in rows))
        return result.reshape(size, rows[0].shape[1], *result.shape[1:]), True

    return folded


def in_groups(array: Array, size: int) -> Array:
    """[groups, size, ...] from [rows, ...], with padding (all bits set) in the last group."""
    groups = -(-len(array) // size)
    padding = [(0, groups * size - len(array))] + [(0, 0)] * (array.ndim - 1)
    return jnp.pad(array, padding, constant_values=~array.dtype.type(0)).reshape(
        groups, size, *array.shape[1:]
    )


def take_rows(array: Array, indices: Array) -> Array:
    """`array[indices]`, for indices that are known to be in range."""
    return array.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)
