"""Keys and random numbers for the compiled loop, from Threefry written inline.

On a CPU each `jax.random` call is a loop of its own, which takes three times as long to compile
and longer to run. It also counts in 64 bits. These draws depend on no JAX version or setting.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ksubjax.support.threefry import jitted_threefry

MOST_SEED = 2**32 - 1

_DERIVING, _DRAWING = np.uint32(0), np.uint32(1)


def _words(key: Array, purpose: np.uint32, counters: Array) -> Array:
    """uint32[..., 2] for uint32[...] `counters`."""
    seed = jax.random.key_data(key)
    counter = (jnp.full_like(counters, purpose), counters)
    words = jitted_threefry((seed[-2], seed[-1]), counter, rounds=20)
    return jnp.stack(words, axis=-1)


def fold_in(key: Array, numbers: Array | int) -> Array:
    """An unrelated key for each of `numbers`."""
    words = _words(key, _DERIVING, jnp.asarray(numbers).astype(jnp.uint32))
    return jax.random.wrap_key_data(words, impl="threefry2x32")


def split(key: Array, count: int = 2) -> Array:
    """[count] unrelated keys."""
    return fold_in(key, jnp.arange(count, dtype=jnp.uint32))


def seed_keys(seed: Array) -> tuple[Array, Array]:
    """The policy's key and the environment's, for a uint32 seed."""
    key = fold_in(jax.random.key(0, impl="threefry2x32"), seed)
    policy_key, env_key = split(key)
    return policy_key, env_key


def bits(key: Array, count: int) -> Array:
    """uint32[count] random words."""
    return _words(key, _DRAWING, jnp.arange(math.ceil(count / 2), dtype=jnp.uint32)).ravel()[:count]


def word_pairs(key: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Two arrays of random uint32 words."""
    counters = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
    words = _words(key, _DRAWING, counters)
    return words[..., 0], words[..., 1]


def below(words: Array, bounds: Array | np.ndarray | int) -> Array:
    """int32 numbers from 0 up to `bounds`, each from one random uint32 of `words`.

    This is the high half of their 64-bit product. Unlike a remainder, it vectorises.
    """
    limits = jnp.asarray(bounds).astype(jnp.uint32)
    high, low, upper, lower = words >> 16, words & 0xFFFF, limits >> 16, limits & 0xFFFF
    middle = high * lower + (low * lower >> 16)
    carry = (middle & 0xFFFF) + low * upper
    return (high * upper + (middle >> 16) + (carry >> 16)).astype(jnp.int32)


def uniform(key: Array, shape: tuple[int, ...]) -> Array:
    """float32 numbers strictly between 0 and 1."""
    return (((bits(key, math.prod(shape)) >> 9).astype(jnp.float32) + 0.5) / 2**23).reshape(shape)


def gumbel(key: Array, shape: tuple[int, ...]) -> Array:
    """Standard Gumbel noise. Added to logits, its largest entry is a draw from their softmax."""
    return -jnp.log(-jnp.log(uniform(key, shape)))


def normals(key: Array, *shapes: tuple[int, ...]) -> list[Array]:
    """Standard normals of each shape. One draw compiles faster than several."""
    sizes = [math.prod(shape) for shape in shapes]
    flat = math.sqrt(2) * lax.erf_inv(2 * uniform(key, (sum(sizes),)) - 1)
    parts = jnp.split(flat, np.cumsum(sizes)[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
