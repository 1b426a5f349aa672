"""Environments whose reward is an exact value plus noise."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ksubjax.envs.base import Environment
from ksubjax.support import precision, randomness, validation
from ksubjax.support.pairs import expand, stands_in


class NoisyValue(Environment):
    """Adds normal noise that leaves the mean and the reward range as they are."""

    noise: Array  # float32, its standard deviation

    def value(self, actions: ArrayLike) -> Array:
        """float32[B], the mean rewards of `actions`: int32[B, n]."""
        raise NotImplementedError

    def play(self, key: Array, actions: ArrayLike) -> Array:
        return self._noisy(key, self.value(actions))

    def play_pairs(self, key: Array, pairs: Array) -> Array:
        if stands_in(self, "value_pairs", "value"):
            return self._noisy(key, self.value_pairs(pairs))  # type: ignore[attr-defined]
        return self.play(key, expand(pairs, self.num_items, self.num_types))

    def _noisy(self, key: Array, means: Array) -> Array:
        precision.warn_if_coarse(self.reward_range)
        low, high = self.reward_range
        noise = self.noise * randomness.normals(key, means.shape)[0]
        # Clipping at the nearer bound alone would bias the mean, so both sides are clipped.
        room = jnp.maximum(jnp.minimum(means - low, high - means), 0)
        return means + jnp.clip(noise, -room, room)


def noisy_fields(largest: float, noise: float) -> dict[str, Any]:
    """Fields for values from f(0) = 0 to `largest`, with room for four deviations of noise."""
    noise = validation.real_number("noise", noise, least=0)
    bounds = (0.0 - 4 * noise, float(largest or 1) + 4 * noise)
    return {"noise": jnp.float32(noise), "reward_range": bounds, "empty_is_zero": True}
