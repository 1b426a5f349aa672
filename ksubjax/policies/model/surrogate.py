"""A Bayesian additive model of the reward around one action, the centre.

    f(x) = level + sum of the weights of x's pairs - sum of the weights of the centre's pairs

A priori, half of a weight's variance belongs to its item and half to the pair itself. Rewards
are in units of their own spread, so no setting depends on their scale. Products are taken at
full precision, which is not the default on accelerators.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ksubjax.policies.size_limits import true_rank
from ksubjax.space import Space
from ksubjax.support.arrays import indices, one_hot, sum_by_group, tally
from ksubjax.support.pytree import Pytree

# Up to this many pairs the posterior is exact. Beyond, its covariance is taken to be diagonal.
_MOST_EXACT = 256
_ITERATIONS = 24
_LEVEL_PRECISION = 0.01
_FULL = lax.Precision.HIGHEST


class Surrogate(Pytree):
    """A posterior over d + 1 coefficients: the d = n k weights, and then the level.

    Attributes:
      centre: float32[d + 1], 1 for the centre's pairs and else 0.
      mean: float32[d + 1].
      factor: R, with covariance R^T R: [d + 1, d + 1], or its diagonal alone, [d + 1].
    """

    space: Space
    centre: Array
    mean: Array
    factor: Array

    def predict(self, pairs: Array, coefficients: Array) -> Array:
        """[B, ...] values of listed actions, int32[B, width], for `coefficients`: [d + 1, ...]."""
        return _predict(self.centre, pairs, coefficients)

    def deviations(self, normals: Array) -> Array:
        """[d + 1, J] draws from the posterior less its mean, from standard `normals` alike."""
        if self.factor.ndim == 1:
            return normals * self.factor[:, None]
        return jnp.matmul(self.factor.T, normals, precision=_FULL)

    def tables(self, coefficients: Array) -> Array:
        """[J, n, k] weights from `coefficients`: [d + 1, J]."""
        return coefficients[:-1].T.reshape(-1, *self.space.shape)


def indicator(space: Space, action: Array) -> Array:
    """float32[d + 1], 1 for the pairs of `action`: int32[n] and else 0."""
    return jnp.append(one_hot(action, space.num_types).ravel(), False).astype(jnp.float32)


def distances(centre: Array, pairs: Array) -> Array:
    """float32[B], in how many pairs each listed action differs from the centre."""
    return centre.sum() + tally(pairs >= 0, axis=1) - 2 * centre[pairs].sum(axis=1)


def fit(space: Space, centre: Array, pairs: Array, targets: Array, precisions: Array) -> Surrogate:
    """The posterior after observing listed actions.

    Args:
      space: the space of actions.
      centre: float32[d + 1], from `indicator`.
      pairs: int32[H, width].
      targets: float32[H], the observed values.
      precisions: float32[H], one over each observation's variance; 0 for an empty row.
    """
    solve = _exactly if math.prod(space.shape) <= _MOST_EXACT else _iteratively
    mean, factor = solve(space, centre, pairs, targets, precisions)
    return Surrogate(space=space, centre=centre, mean=mean, factor=factor)


def _predict(centre: Array, pairs: Array, coefficients: Array) -> Array:
    weights = coefficients.at[-1].set(0)  # Padding, which is -1, adds nothing.
    offset = coefficients[-1] - jnp.tensordot(centre, weights, 1, precision=_FULL)
    return weights[pairs].sum(axis=1) + offset


def _prior_precision(space: Space, coefficients: Array) -> Array:
    """The prior's precision matrix times `coefficients`: [d + 1]. An action's variance is 1."""
    table = coefficients[:-1].reshape(space.shape)
    table = table - table.sum(axis=1, keepdims=True) / (space.num_types + 1)
    return jnp.append(
        2 * jnp.maximum(true_rank(space), 1) * table.ravel(), _LEVEL_PRECISION * coefficients[-1]
    )


def _exactly(
    space: Space, centre: Array, pairs: Array, targets: Array, precisions: Array
) -> tuple[Array, Array]:
    size = centre.size
    held = jnp.zeros((size, len(pairs)), jnp.float32).at[pairs, indices(len(pairs))[:, None]].set(1)
    roots = jnp.sqrt(precisions)
    features = jnp.where(indices(size)[:, None] == size - 1, 1, held - centre[:, None]) * roots
    prior = jax.vmap(lambda row: _prior_precision(space, row))(np.eye(size, dtype=np.float32))
    precision = jnp.einsum("ih,jh->ij", features, features, precision=_FULL) + prior
    # A slightly heavier diagonal keeps float32 rounding from making the matrix indefinite.
    factor = _inverse_factor(precision * (1 + 2e-5 * np.eye(size, dtype=np.float32)))
    whitened = (factor * (features * (roots * targets)).sum(axis=1)).sum(axis=1)
    return (factor * whitened[:, None]).sum(axis=0), factor


def _inverse_factor(precision: Array) -> Array:
    """The inverse of the Cholesky factor, by Gaussian elimination.

    On a CPU, JAX's batched Cholesky waits on XLA's thread pool, and hangs when several chunks
    fill that pool at once.
    """
    size = len(precision)

    def pivot(step: Array | int, matrix: Array) -> tuple[Array, Array, Array]:
        row = lax.dynamic_index_in_dim(matrix, step, keepdims=False)
        return matrix, row, jnp.where(indices(size) > step, row[:size] / row[step], 0)

    def eliminate(step: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        # The pivot row is carried, or XLA would look it up and divide again for every entry.
        matrix, row, multiples = carry
        return pivot(step, matrix - multiples[:, None] * row)

    # [A | I] becomes [D L^T | L^-1], where A = L D L^T.
    beside = jnp.hstack([precision, jnp.eye(size, dtype=jnp.float32)])
    reduced = lax.fori_loop(jnp.int32(1), jnp.int32(size), eliminate, pivot(0, beside))[0]
    return reduced[:, size:] * lax.rsqrt(jnp.diagonal(reduced))[:, None]


def _iteratively(
    space: Space, centre: Array, pairs: Array, targets: Array, precisions: Array
) -> tuple[Array, Array]:
    """Conjugate gradients, whose steps cost as much as the history holds pairs."""

    def over_holders(values: Array) -> Array:
        return sum_by_group(values[:, None], pairs, centre.size)

    def transposed(values: Array) -> Array:
        return (over_holders(values) - centre * values.sum()).at[-1].set(values.sum())

    def times_precision(coefficients: Array) -> Array:
        predicted = _predict(centre, pairs, coefficients)
        return transposed(precisions * predicted) + _prior_precision(space, coefficients)

    # Each feature is 0, or else -1 for the centre's pairs and 1 for the rest.
    prior = 2 * jnp.maximum(true_rank(space), 1) * space.num_types / (space.num_types + 1)
    diagonal = jnp.abs(transposed(precisions)) + prior
    mean, _ = jax.scipy.sparse.linalg.cg(
        times_precision,
        transposed(precisions * targets),
        M=lambda residual: residual / diagonal,
        tol=1e-6,
        maxiter=_ITERATIONS,
    )
    return mean, lax.rsqrt(diagonal)
