"""Weighted coverage."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ksubjax.envs.base import Recipe, checked_actions
from ksubjax.envs.noise import NoisyValue, noisy_fields
from ksubjax.support import validation
from ksubjax.support.pairs import listed


class Coverage(NoisyValue):
    """The total weight of the elements that the assigned pairs cover."""

    covers: Array  # uint32[n k + 1, words], one bit for each element; the last row is padding's
    weights: Array  # float32[words, 32]

    def value(self, actions: ArrayLike) -> Array:
        return self.value_pairs(listed(checked_actions(self, actions), self.num_types))

    def value_pairs(self, pairs: Array) -> Array:
        union = lax.reduce(self.covers[pairs], np.uint32(0), lax.bitwise_or, (1,))
        covered = (union[..., None] >> jnp.arange(32, dtype=jnp.uint32)) & 1
        return jnp.sum(jnp.where(covered == 1, self.weights, 0), axis=(1, 2))


def coverage(
    covers: ArrayLike, *, weights: ArrayLike | None = None, noise: float = 0.0
) -> Coverage:
    """Each (item, type) pair covers a set of elements, and the union's weight is the reward.

    Args:
      covers: bool[n, k, elements].
      weights: [elements] non-negative numbers; 1 each by default.
      noise: the standard deviation of normal noise on each play.
    """
    table = np.array(covers)
    if table.ndim != 3 or not table.size or not np.isin(table, (0, 1)).all():
        raise ValueError(
            "covers must hold True or False in the shape [items, types, elements], "
            f"not {table.dtype} in the shape {list(table.shape)}."
        )
    table = table.astype(bool)
    num_items, num_types, count = table.shape
    worth = validation.real_array(
        "weights", np.ones(count) if weights is None else weights, least=0
    )
    if worth.shape != (count,):
        raise ValueError(f"weights has shape {list(worth.shape)}, but there are {count} elements.")
    padded = np.pad(table.reshape(-1, count), ((0, 1), (0, -count % 32)))
    return Coverage(
        num_items=num_items,
        num_types=num_types,
        monotone=True,
        unit="weight covered",
        recipe=Recipe("coverage", {"covers": table, "weights": worth, "noise": noise}),
        covers=jnp.asarray(np.packbits(padded, axis=1, bitorder="little").view("<u4")),
        weights=jnp.asarray(np.pad(worth, (0, -count % 32)).reshape(-1, 32), jnp.float32),
        **noisy_fields(worth.sum(), noise),
    )


def random_covers(
    num_items: int, num_types: int, *, elements: int, density: float, groups: int | None, seed: int
) -> np.ndarray:
    """bool[n, k, elements]: random sets whose sizes vary about `density`.

    With `groups`, items are dealt into that many groups of near-duplicates: each pair covers
    most of its group's set, whatever its type, and nothing else.
    """
    random, shape = np.random.RandomState(seed), (num_items, num_types, elements)
    if groups is None:
        return random.random_sample(shape) < density * random.uniform(0.2, 1.8, (*shape[:2], 1))
    sets = random.random_sample((groups, elements)) < density * random.uniform(
        0.4, 1.6, (groups, 1)
    )
    kept = random.random_sample(shape) < random.uniform(0.8, 1.0, (*shape[:2], 1))
    return sets[np.arange(num_items) % groups, None] & kept
