"""A round: so many plays of each of some actions, all decided before any reward is seen."""

import jax
import jax.numpy as jnp
from jax import Array

from ksubjax.policies.base import Plays
from ksubjax.support.arrays import indices, running_sum
from ksubjax.support.pytree import Pytree


class Moments(Pytree):
    """The rewards of P actions, summed up. All fields are float32[P]."""

    counts: Array
    means: Array
    squares: Array  # the sum of squared deviations from the mean

    @classmethod
    def none(cls, size: int) -> "Moments":
        zeros = jnp.zeros(size, jnp.float32)
        return cls(counts=zeros, means=zeros, squares=zeros)

    def merged(self, other: "Moments") -> "Moments":
        """Both sets of rewards together, by Chan's update, which does not cancel in float32."""
        counts, shift = self.counts + other.counts, other.means - self.means
        share = other.counts / jnp.maximum(counts, 1)
        squares = self.squares + other.squares + shift**2 * self.counts * share
        return Moments(counts=counts, means=self.means + shift * share, squares=squares)

    def pooled_variance(self) -> Array:
        """A typical variance of one play. No action counts for more than nine plays."""
        degrees = jnp.maximum(self.counts - 1, 0)
        weights = jnp.minimum(degrees, 8)
        return jnp.sum(weights * self.squares / jnp.maximum(degrees, 1)) / jnp.maximum(
            weights.sum(), 1
        )


class Round(Pytree):
    """Progress through a round.

    Attributes:
      ends: int32[P], the running total of the plays allotted to each action.
      played: int32, how many have been made.
      moments: their rewards.
    """

    ends: Array
    played: Array
    moments: Moments

    @classmethod
    def allot(cls, plays: Array) -> "Round":
        """A round with `plays`: int32[P] plays of each action."""
        ends = running_sum(plays)
        return cls(ends=ends, played=jnp.int32(0), moments=Moments.none(plays.size))

    @property
    def left(self) -> Array:
        return self.ends[-1] - self.played

    def slots(self, width: int) -> Array:
        """int32[width], which action each of the next plays is of."""
        plays = jnp.minimum(self.played + indices(width), self.ends[-1] - 1)
        method = "compare_all" if self.ends.size <= 128 else "scan"
        return jnp.searchsorted(self.ends, plays, side="right", method=method).astype(jnp.int32)

    def after(self, plays: Plays, rewards: Array) -> "Round":
        """The round once the next `plays.count` plays have given `rewards`."""
        size = self.ends.size
        slots = jnp.where(plays.mask, self.slots(rewards.size), size)
        counts, sums = jax.ops.segment_sum(
            jnp.stack([jnp.ones_like(rewards), rewards], 1), slots, size
        ).T
        means = sums / jnp.maximum(counts, 1)
        squares = jax.ops.segment_sum((rewards - means[slots]) ** 2, slots, size)
        block = Moments(counts=counts, means=means, squares=squares)
        return self.replace(played=self.played + plays.count, moments=self.moments.merged(block))
