"""A bounded record of the distinct actions that a policy has played."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ksubjax.policies.rounds import Moments
from ksubjax.space import Space
from ksubjax.support.arrays import argmax, indices, running_sum, tally
from ksubjax.support.pairs import hashes
from ksubjax.support.pytree import Pytree


def action_hashes(pairs: Array) -> Array:
    """uint32[...], which tell listed actions, int32[..., width], apart."""
    return hashes(pairs, np.uint32(0x7F4A7C15))


class History(Pytree):
    """Up to H actions and their rewards. A row with a count of 0 is free.

    Attributes:
      pairs: int32[H, width], each action's pair numbers, padded with -1.
      hashes: uint32[H].
      playable: bool[H], False for a free row, or an action that may be learnt from but not played.
      importance: float32[H]. When room runs out, the rows of least importance are forgotten.
      arrivals: int32, how many actions have been taken in.
    """

    pairs: Array
    hashes: Array
    moments: Moments
    playable: Array
    importance: Array
    arrivals: Array

    @classmethod
    def empty(cls, space: Space, size: int) -> "History":
        return cls(
            pairs=jnp.full((size, space.width), -1, jnp.int32),
            hashes=jnp.zeros(size, jnp.uint32),
            moments=Moments.none(size),
            playable=jnp.zeros(size, bool),
            importance=jnp.zeros(size, jnp.float32),
            arrivals=jnp.int32(0),
        )

    @classmethod
    def of(cls, space: Space, pairs: Array, moments: Moments) -> "History":
        """The history of distinct `pairs`: int32[H, width], which need not be feasible."""
        final = lax.map(lambda listed: space.final(space.expand(listed)), pairs, batch_size=64)
        return cls(
            pairs=jnp.asarray(pairs),
            hashes=action_hashes(pairs),
            moments=moments,
            playable=final & (moments.counts > 0),
            importance=moments.counts,
            arrivals=tally(moments.counts > 0),
        )

    def find(self, hashes: Array) -> tuple[Array, Array]:
        """The row of each of `hashes`: uint32[P], and whether it has one."""
        same = (hashes[:, None] == self.hashes) & (self.moments.counts > 0)
        rows = jnp.max(jnp.where(same, indices(self.hashes.size), -1), axis=1)
        return rows, rows >= 0

    def best(self, scores: Array, count: int, filler: Array) -> Array:
        """int32[count, width] playable actions of high `scores`: [H], with `filler` in any gap.

        Each is the best of every count-th row, which is far quicker than sorting.
        """
        table = jnp.where(self.playable, scores, -jnp.inf)
        table = jnp.pad(table, (0, -table.size % count), constant_values=-jnp.inf)
        rows = argmax(table.reshape(-1, count), axis=0) * count + indices(count)
        return jnp.where(self.playable[rows, None], self.pairs[rows], filler)

    def including(self, pairs: Array, moments: Moments) -> "History":
        """The history after a round. The played ones of `pairs`: int32[P, width] are distinct.

        H must be a multiple of P.
        """
        size, played, codes = self.hashes.size, moments.counts > 0, action_hashes(pairs)
        rows, known = self.find(codes)
        kept = self.importance.at[jnp.where(known & played, rows, size)].set(jnp.inf)
        # Newcomers take P columns of rows in turn, each the row of least importance in its column.
        width = len(pairs)
        spare = argmax(-kept.reshape(-1, width), axis=0) * width + indices(width)
        newcomer = (self.arrivals + running_sum(played & ~known) - 1) % width
        rows = jnp.where(played, jnp.where(known, rows, spare[newcomer]), size)
        before = jax.tree.map(lambda column: jnp.where(known, column[rows], 0), self.moments)
        after = before.merged(moments)
        return History(
            pairs=self.pairs.at[rows].set(pairs),
            hashes=self.hashes.at[rows].set(codes),
            moments=jax.tree.map(lambda old, new: old.at[rows].set(new), self.moments, after),
            playable=self.playable.at[rows].set(True),
            importance=self.importance.at[rows].set(after.counts),
            arrivals=self.arrivals + tally(played & ~known),
        )
