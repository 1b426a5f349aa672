"""Counter-based random words, written out so that XLA fuses them into their consumers.

This is Threefry-2x32 from Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as
1, 2, 3" (2011), at 13 rounds, from which on its authors report no statistical flaw.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Pair = tuple[Array, Array]

_ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)
_PARITY = 0x1BD11BDA


def threefry(key: Pair, counter: Pair, *, rounds: int = 13) -> Pair:
    """Two random uint32 words for each key and counter, whose words broadcast together."""
    schedule = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(_PARITY))
    left, right = counter[0] + key[0], counter[1] + key[1]
    for done in range(1, rounds + 1):
        rotation = _ROTATIONS[(done - 1) % 8]
        left = left + right
        right = ((right << np.uint32(rotation)) | (right >> np.uint32(32 - rotation))) ^ left
        if done % 4 == 0:
            injection = done // 4
            left = left + schedule[injection % 3]
            right = right + (schedule[(injection + 1) % 3] + np.uint32(injection))
    return left, right


jitted_threefry = jax.jit(threefry, static_argnames="rounds")  # Traced once for each shape.


def stream_keys(key: Array, count: int) -> Array:
    """uint32[count, 2], unrelated keys that depend on no JAX version or setting.

    Args:
      key: one JAX key, typed or raw.
      count: how many. The first keys are the same whatever the count.
    """
    words = jax.random.key_data(key)
    if words.ndim != 1:
        raise ValueError(f"play takes one key, not {list(words.shape[:-1])}. For many, use vmap.")
    streams = jnp.arange(count, dtype=jnp.uint32)
    pair = streams, jnp.zeros_like(streams)
    for first in range(0, len(words), 2):  # Some of JAX's generators have keys of four words.
        pair = jitted_threefry((words[first], words[first + 1]), pair, rounds=20)
    return jnp.stack(pair, axis=1)
