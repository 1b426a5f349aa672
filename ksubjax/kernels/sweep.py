"""The bit-parallel kernel, in plain JAX: one play in each bit of a word.

It flips every arc's coins, then has every node pull from its in-arcs until nothing changes.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ksubjax.kernels.batching import in_groups, rowwise, take_rows
from ksubjax.kernels.choices import Choices
from ksubjax.kernels.coins import Coins
from ksubjax.kernels.lockstep import append
from ksubjax.kernels.network import Network, ranks_within
from ksubjax.support import devices
from ksubjax.support.arrays import indices, running_sum
from ksubjax.support.pytree import Pytree, static
from ksubjax.support.threefry import stream_keys

_CACHE_BYTES = 4 << 20
_LARGE_BLOCK = 256  # Words. An eighth of it still fills a GPU's warp.


class Sweep(Pytree):
    """A table with a row of in-arcs for each node, and relay rows for the arcs that do not fit.

    Attributes:
      num_nodes: how many of the rows, from the first, are nodes.
      senders: int32[width, rows], the row that each slot pulls from; its own if it is spare.
      arcs: int32[width, rows], the coin that each slot needs. The last coin is always heads.
      coins: one for each arc and topic.
      units: see `Network.units`.
    """

    num_nodes: int = static()
    senders: Array
    arcs: Array
    coins: Coins | Choices
    units: Array

    @classmethod
    def build(cls, network: Network) -> "Sweep":
        senders, arcs = _pull_table(network)
        # The last coin is that of a certain arc into a node of its own.
        extended = network._replace(
            num_nodes=network.num_nodes + 1,
            sources=np.append(network.sources, network.num_nodes),
            targets=np.append(network.targets, network.num_nodes),
            chances=np.vstack([network.chances, np.ones(network.num_types)]),
        )
        return cls(
            num_nodes=network.num_nodes,
            senders=jnp.asarray(senders),
            arcs=jnp.asarray(arcs),
            coins=Choices.of(extended) if network.exclusive else Coins.of(extended.chances),
            units=jnp.asarray(network.units()),
        )

    def play(self, key: Array, pairs: Array) -> Array:
        """int32[B] units reached from listed actions, int32[B, width]."""
        words = in_groups(pairs, 32)
        return _play_words(self, stream_keys(key, len(words)), words).ravel()[: len(pairs)]

    def spread(self, live: Array, pairs: Array) -> Array:
        """int32[words, 32] units reached along given arcs.

        Args:
          live: uint32[arcs + 1, k, words], with all ones in the last row.
          pairs: int32[words, 32, width].
        """

        def sweep(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            before = after = carry[0]
            for senders, arcs in zip(self.senders, self.arcs, strict=True):
                after |= take_rows(before, senders) & take_rows(live, arcs)
            return after, jnp.any(after != before)

        active = _pack(pairs, self.senders.shape[1], num_types=live.shape[1])
        active, _ = lax.while_loop(lambda carry: carry[1], sweep, (active, jnp.bool_(True)))
        return _count(jnp.bitwise_or.reduce(active[: self.num_nodes], axis=1), self.units)

    def block_words(self) -> int:
        """How many words to play at once: a cache's worth on a CPU, and far more elsewhere."""
        num_types, rows = self.coins.footprint
        word_bytes = 4 * num_types * (rows + 3 * self.senders.shape[1])
        platform, memory = devices.hardware()
        most = max(1, memory // 16 // word_bytes)
        return min(most, max(8, _CACHE_BYTES // word_bytes)) if platform == "cpu" else most


@rowwise
def _play_words(kernel: Sweep, keys: Array, pairs: Array) -> Array:
    """int32[words, 32] units reached, from uint32[words, 2] keys and int32[words, 32, width]."""
    limit = 1 << (kernel.block_words().bit_length() - 1)
    num_blocks = -(-len(keys) // limit)
    size = -(-len(keys) // num_blocks)
    # Words with no seed reach nobody, so only the others are gathered into blocks.
    seeded = (pairs >= 0).any(axis=(1, 2))
    order = jnp.full(num_blocks * size, len(keys), jnp.int32)
    order, num_seeded = append(order, 0, indices(len(keys)), seeded, running_sum(seeded))

    def play(size: int, first: Array | int, count: Array, counts: Array) -> Array:
        def play_block(block: Array, counts: Array) -> Array:
            words = lax.dynamic_slice_in_dim(order, first + block * size, size)
            given = pairs.at[words].get(mode="fill", fill_value=-1)
            reached = kernel.spread(kernel.coins.flip(keys.at[words].get(mode="clip")), given)
            return counts.at[words].set(reached, mode="drop")

        return lax.fori_loop(jnp.int32(0), count, play_block, counts)

    counts = jnp.zeros(pairs.shape[:2], jnp.int32)
    if size < _LARGE_BLOCK or devices.hardware().platform == "cpu":
        return play(size, 0, -(-num_seeded // size), counts)
    # A block costs as much when nearly empty as when full, so a few words go in smaller ones.
    num_large, small = (num_seeded + size // 2) // size, size // 8
    done = num_large * size
    return play(small, done, -((done - num_seeded) // small), play(size, 0, num_large, counts))


def _pack(pairs: Array, num_rows: int, *, num_types: int) -> Array:
    """uint32[rows, k, words] seed bits, from int32[words, 32, width]."""
    seeds = jnp.zeros((num_rows * num_types, len(pairs)), jnp.uint32)
    places = jnp.where(pairs < 0, len(seeds), pairs), indices(len(pairs))[:, None, None]
    bits = np.uint32(1) << np.arange(32, dtype=np.uint32)[:, None]
    return seeds.at[places].add(bits, mode="drop").reshape(num_rows, num_types, -1)


def _count(words: Array, units: Array) -> Array:
    """int32[words, 32], the units of those rows of uint32[rows, words] that have each bit set."""
    bits = (words[:, :, None] >> jnp.arange(32, dtype=jnp.uint32)) & np.uint32(1)
    worth = bits.astype(jnp.int32) * units[:, None, None] if len(units) else bits
    return worth.sum(axis=0, dtype=jnp.int32)


def _pull_table(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """`Sweep.senders` and `Sweep.arcs`. A node with many in-arcs gets a tree of relays."""
    num_arcs, num_rows = len(network.sources), network.num_nodes
    width = 4 if num_arcs < 4 * num_rows else 8
    slots = np.stack([network.targets, network.sources, np.arange(num_arcs)])
    placed = []
    while True:
        slots = slots[:, np.argsort(slots[0], kind="stable")]
        rank = ranks_within(slots[0])
        degree = np.bincount(slots[0])[slots[0]]
        # Each relay takes a row's worth of slots and gives one back. Use no more than are needed.
        relays = np.minimum(-((width - degree) // (width - 1)), degree // width)
        moved = rank < relays * width
        if not moved.any():
            break
        owners = slots[0, moved][::width]
        new_rows = num_rows + np.arange(len(owners))
        num_rows += len(owners)
        placed.append(np.vstack([new_rows.repeat(width), slots[1:, moved], rank[moved] % width]))
        links = np.stack([owners, new_rows, np.full_like(owners, num_arcs)])
        slots = np.hstack([slots[:, ~moved], links])

    rows, sources, coins, columns = np.hstack([*placed, np.vstack([slots, rank])])
    senders = np.tile(np.arange(num_rows, dtype=np.int32), (width, 1))
    arcs = np.full_like(senders, num_arcs)
    senders[columns, rows], arcs[columns, rows] = sources, coins
    return senders, arcs
