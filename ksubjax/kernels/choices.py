"""Coins of which at most one lands heads among the arcs into each node."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ksubjax.kernels.batching import take_rows
from ksubjax.kernels.network import Network
from ksubjax.support.pytree import Pytree, static
from ksubjax.support.threefry import threefry


class Choices(Pytree):
    """Each node draws a point in each play, and chooses the in-arc whose interval holds it.

    Attributes:
      num_nodes: how many nodes choose.
      targets: int32[arcs].
      starts: uint32[arcs, k], out of 2 ** 31.
      lengths: uint32[arcs, k], likewise.
    """

    num_nodes: int = static()
    targets: Array
    starts: Array
    lengths: Array

    @classmethod
    def of(cls, network: Network) -> "Choices":
        starts, lengths = network.intervals()
        return cls(
            num_nodes=network.num_nodes,
            targets=jnp.asarray(network.targets, dtype=jnp.int32),
            starts=jnp.asarray(starts),
            lengths=jnp.asarray(lengths),
        )

    def flip(self, keys: Array) -> Array:
        """uint32[arcs, k, words] coins, each word from its own row of `keys`: uint32[words, 2]."""
        num_types = self.starts.shape[1]
        nodes = jnp.arange(self.num_nodes, dtype=jnp.uint32)[:, None, None]
        calls = jnp.arange(16 * num_types, dtype=jnp.uint32).reshape(16, 1, num_types, 1)

        def add_two_plays(heads: Array, pair: tuple[Array, Array]) -> tuple[Array, None]:
            for words in pair:
                points = take_rows(words, self.targets) >> np.uint32(1)
                inside = points - self.starts[:, :, None] < self.lengths[:, :, None]
                heads = (heads << np.uint32(1)) | inside.astype(jnp.uint32)
            return heads, None

        tails = jnp.zeros((*self.starts.shape, len(keys)), dtype=jnp.uint32)
        return lax.scan(add_two_plays, tails, threefry((keys[:, 0], keys[:, 1]), (nodes, calls)))[0]

    @property
    def footprint(self) -> tuple[int, int]:
        """k, and how many words `flip` holds for each topic and key."""
        return self.starts.shape[1], len(self.starts) + 32 * self.num_nodes
