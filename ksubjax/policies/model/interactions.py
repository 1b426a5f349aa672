"""What pairs of items add together, beyond an additive model: negative where they overlap.

With z the change from the centre in which items are assigned, the correction is z^T Q z / 2. So
once a swap has shown two items to be near-duplicates, that is known for every other action too.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from ksubjax.space import Space
from ksubjax.support.arrays import indices

_MOST_ITEMS = 128
_ITERATIONS = 4
_FULL = lax.Precision.HIGHEST


def num_modelled(space: Space) -> int:
    """n, or 0 if the items are too many for their pairs to be learnt."""
    return space.num_items if space.num_items <= _MOST_ITEMS else 0


def held_items(space: Space, pairs: Array) -> Array:
    """float32[..., n], 1 for the items of listed actions, int32[..., width]."""
    items = jnp.where(pairs < 0, -1, pairs // space.num_types)
    return (items[..., None] == indices(num_modelled(space))).any(axis=-2).astype(jnp.float32)


def correction(matrix: Array, changes: Array) -> Array:
    """float32[B], for Q = `matrix`: [n, n] and `changes`: [B, n]."""
    return jnp.sum(jnp.matmul(changes, matrix, precision=_FULL) * changes, axis=1) / 2


def fit(start: Array, changes: Array, residuals: Array, precisions: Array, prior: Array) -> Array:
    """Q, by a few steps of conjugate gradients towards its posterior mean.

    Args:
      start: [n, n], the last fit.
      changes: [H, n].
      residuals: [H], what the additive model left.
      precisions: [H], one over each residual's variance about the correction.
      prior: the variance of each entry beforehand.
    """
    if not start.size:
        return start
    off_diagonal = 1 - jnp.eye(len(start), dtype=jnp.float32)

    def transposed(changes: Array, values: Array) -> Array:
        return jnp.matmul(changes.T * values, changes, precision=_FULL) * off_diagonal

    diagonal = transposed(jnp.abs(changes), precisions) + 1 / prior
    return jax.scipy.sparse.linalg.cg(
        lambda matrix: (
            transposed(changes, precisions * correction(matrix, changes)) + matrix / prior
        ),
        transposed(changes, precisions * residuals),
        start,
        M=lambda residual: residual / diagonal,
        maxiter=_ITERATIONS,
    )[0]
