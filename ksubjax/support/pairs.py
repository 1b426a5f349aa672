"""Actions as lists of their (item, type) pairs, which cost what they hold and not n.

A listed action is int32[width] pair numbers, `item * k + type - 1`, of distinct items. They come in
any order, and -1 is padding that may stand anywhere.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.support.arrays import first_set, indices


def numbered(items: Array, types: Array, num_types: int) -> Array:
    """The pair numbers of `items` with `types`; padding where a type is not from 1 to k."""
    known = (types > 0) & (types <= num_types)
    return jnp.where(known, items * num_types + types - 1, -1).astype(jnp.int32)


def listed(actions: Array, num_types: int, width: int | None = None) -> Array:
    """int32[..., width] lists of `actions`: int32[..., n], which hold at most `width` items.

    By default the width is n, and each item keeps its place.
    """
    num_items = actions.shape[-1]
    pairs = numbered(indices(num_items), actions, num_types)
    if width is None or width >= num_items:
        spare = (width or num_items) - num_items
        return jnp.pad(pairs, [(0, 0)] * (pairs.ndim - 1) + [(0, spare)], constant_values=-1)

    def shorten(row: Array) -> Array:
        places = first_set(row >= 0, width)
        return jnp.where(places >= 0, row[places], -1)

    return jnp.vectorize(shorten, signature="(n)->(w)")(pairs)


def expand(pairs: Array, num_items: int, num_types: int) -> Array:
    """int32[..., n] assignments from listed ones, int32[..., width]."""

    def place(row: Array) -> Array:
        items = jnp.where(row < 0, num_items, row // num_types)
        return jnp.zeros(num_items, jnp.int32).at[items].set(row % num_types + 1, mode="drop")

    return jnp.vectorize(place, signature="(w)->(n)")(jnp.asarray(pairs, jnp.int32))


def changed(base: Array, items: Array, types: Array, num_types: int) -> Array:
    """int32[B, width + 1]: the listed `base`, with each of `items`: [B] given its type, or none."""
    kept = jnp.where(base // num_types == items[:, None], -1, base)
    return jnp.column_stack([kept, numbered(items, types, num_types)])


def listed_on_host(actions: np.ndarray, num_types: int, width: int) -> np.ndarray:
    """`listed` for a NumPy int[B, n], with the padding last."""
    rows, items = np.nonzero(actions)
    places = np.arange(len(rows)) - np.searchsorted(rows, rows)
    pairs = np.full((len(actions), width), -1, np.int32)
    pairs[rows, places] = items * num_types + actions[rows, items] - 1
    return pairs


def expand_on_host(pairs: np.ndarray, num_items: int, num_types: int) -> np.ndarray:
    """`expand` for a NumPy int[B, width]."""
    rows, places = np.nonzero(pairs >= 0)
    items, types = np.divmod(pairs[rows, places], num_types)
    actions = np.zeros((len(pairs), num_items), np.int32)
    actions[rows, items] = types + 1
    return actions


def hashes(pairs: Array, salt: Array | np.uint32) -> Array:
    """uint32[...] hashes of `pairs`: int32[..., width], which order and padding do not change."""
    mixed = pairs.astype(jnp.uint32) + salt
    for factor in (0x85EBCA6B, 0xC2B2AE35, 0x9E3779B1):
        mixed = (mixed ^ (mixed >> 15)) * np.uint32(factor)
    return jnp.sum(jnp.where(pairs >= 0, mixed ^ (mixed >> 16), 0), axis=-1, dtype=jnp.uint32)


def stands_in(thing: Any, faster: str, *plain: str) -> bool:
    """Whether `thing` has the method `faster`, and no subclass has since redefined a `plain` one.

    A user who overrides `play` on one of our environments must not be passed over for the
    `play_pairs` that came with it.
    """
    for kind in type(thing).__mro__:
        if faster in vars(kind):
            return True
        if any(name in vars(kind) for name in plain):
            return False
    return False
