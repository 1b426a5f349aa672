"""The code around a user's function in a fingerprint. It is traced, and never plays.

Saved folders hold digests of this very computation, so it is part of the file format. That is why
it repeats what `envs` and `support` did in release 0.1: they may change, and this may not.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax


@dataclasses.dataclass(frozen=True)
class Function:
    """A user's function of one array, traced or called on the host."""

    function: Callable[[Any], Any]
    dtype: Any
    traceable: bool

    def on_host(self, arguments: Any) -> np.ndarray:
        rows = np.array(arguments).reshape(-1, arguments.shape[-1])
        return np.array(list(map(self.function, rows)), self.dtype).reshape(arguments.shape[:-1])

    def __call__(self, argument: Array) -> Array:
        if self.traceable:
            return jnp.asarray(self.function(argument)).astype(self.dtype)
        answer = jax.ShapeDtypeStruct((), self.dtype)
        return jax.pure_callback(_Callback(self), answer, argument, vmap_method="expand_dims")


@dataclasses.dataclass(frozen=True, eq=False)
class _Callback:
    owner: Function

    def __call__(self, arguments: Any) -> np.ndarray:
        return self.owner.on_host(arguments)

    def __repr__(self) -> str:
        owner = f"<ksubjax.user_function.UserFunction object at {id(self):#x}>"
        return f"<bound method UserFunction.on_host of {owner}>"


def play(
    objective: Function, actions: np.ndarray, noise: Array, bounds: tuple[float, float]
) -> Array:
    """float32[64], the noisy values of `actions`: int32[64, n]."""
    key = jax.random.key(0)
    means = jax.vmap(objective)(jnp.asarray(actions, dtype=jnp.int32))
    counters = jnp.arange(32, dtype=jnp.uint32)
    seed = jax.random.key_data(key)
    counter = jnp.full_like(counters, np.uint32(1)), counters
    bits = jnp.stack(threefry((seed[-2], seed[-1]), counter), axis=-1).ravel()[:64]
    uniform = ((bits >> 9).astype(jnp.float32) + 0.5) / 2**23
    (normals,) = jnp.split(math.sqrt(2) * lax.erf_inv(2 * uniform - 1), np.zeros(0, int))
    noise = noise * normals
    room = jnp.maximum(jnp.minimum(means - bounds[0], bounds[1] - means), 0)
    return means + jnp.clip(noise, -room, room)


@jax.jit
def threefry(key: tuple[Array, Array], counter: tuple[Array, Array]) -> tuple[Array, Array]:
    words = (*key, key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    x, y = counter[0] + key[0], counter[1] + key[1]
    for i, turn in enumerate(((13, 15, 26, 6, 17, 29, 16, 24) * 3)[:20], start=1):
        x = x + y
        y = ((y << np.uint32(turn)) | (y >> np.uint32(32 - turn))) ^ x
        if i % 4 == 0:
            x, y = x + words[i // 4 % 3], y + (words[(i // 4 + 1) % 3] + np.uint32(i // 4))
    return x, y
