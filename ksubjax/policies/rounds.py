"""A round: so many plays of each of some actions, all decided before any reward is seen."""

import jax
import jax.numpy as jnp
from jax import Array

from ksubjax.support.arrays import indices, running_sum, running_sum_since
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

    def pooled(self) -> tuple[Array, Array]:
        """Squared deviations and their degrees of freedom. No action counts for over nine plays."""
        degrees = jnp.maximum(self.counts - 1, 0)
        weights = jnp.minimum(degrees, 8)
        return jnp.sum(self.squares * 8 / jnp.maximum(degrees, 8)), weights.sum()

    def pooled_variance(self) -> Array:
        """A typical variance of one play."""
        squares, degrees = self.pooled()
        return squares / jnp.maximum(degrees, 1)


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

    def after(self, count: Array, rewards: Array) -> "Round":
        """The round once the next `count` plays have given `rewards`: float32[W]."""
        rows, slots = indices(rewards.size), self.slots(rewards.size)
        starts = jnp.maximum(jnp.where(slots > 0, self.ends[slots - 1], 0) - self.played, 0)
        # Each row sums up its action's plays so far in this block, and the last one is kept.
        shifted, counts = rewards - rewards[starts], (rows - starts + 1).astype(jnp.float32)
        sums, squares = running_sum_since(jnp.stack([shifted, shifted**2], axis=1), starts).T
        block = Moments(
            counts=counts,
            means=rewards[starts] + sums / counts,
            squares=jnp.maximum(squares - sums**2 / counts, 0),
        )
        is_last = rows == jnp.minimum(self.ends[slots] - self.played, count) - 1
        kept = jnp.where(is_last, slots, self.ends.size)
        merged = jax.tree.map(lambda column: column[slots], self.moments).merged(block)
        moments = jax.tree.map(
            lambda old, new: old.at[kept].set(new, mode="drop"), self.moments, merged
        )
        return self.replace(played=self.played + count, moments=moments)
