"""Reverse-reachable sets, which answer every offline query from one sample.

A set holds the (item, topic) pairs that reach one random user in one random draw of the live arcs.
An assignment's mean reward is the number of users times the chance that it meets such a set.
"""

import warnings
from typing import Any, NamedTuple

import numba
import numpy as np
from jax import Array
from numpy import ndarray, uint64
from scipy.sparse import csc_array, csr_array

from ksubjax.kernels.cpu.frontier import Frontier
from ksubjax.kernels.cpu.machine import compiled
from ksubjax.kernels.cpu.search import NODE, draw, spread
from ksubjax.kernels.network import Network
from ksubjax.support.threefry import stream_keys

_WANTED_HITS = 10_000  # The best pair's value then has a standard error of at most 1%.
_TOO_FEW_HITS = 400  # And here, 5%.
_MOST_MEMBERS = 2**25
_MOST_VISITS = 2**30


class ReverseSets(NamedTuple):
    """A sample of sets.

    Attributes:
      members: bool[k * n, sets], in which pair (topic, item) has row topic * n + item.
      users_per_set: what meeting one set adds to a value.
    """

    members: csr_array
    users_per_set: float

    @classmethod
    def sample(cls, network: Network, key: Array) -> "ReverseSets":
        """Draws sets until the best pair's value is known to 1%, or memory or work runs out."""
        kernel = Frontier.build(network, backwards=True)
        states = np.asarray(kernel.states).reshape(-1, 8)
        tables = np.array(states), np.array(kernel.aliases), np.array(kernel.gates)
        scratch = (
            np.zeros(len(states), dtype=np.uint8),
            np.zeros(len(states) + 1, dtype=np.uint32),
            np.zeros(kernel.dart_room, dtype=np.uint64),
        )
        seed = np.asarray(stream_keys(key, 1)).view(np.uint64)[0, 0]
        limits = _WANTED_HITS, _MOST_MEMBERS, _MOST_VISITS
        hits = np.zeros((network.num_types, network.num_items), dtype=np.int64)
        members, ends = np.zeros((2, _MOST_MEMBERS + hits.size), dtype=np.int32)
        num_sets, kept = _sample_sets(tables, scratch, seed, limits, hits, members, ends)
        if hits.max() < _TOO_FEW_HITS:
            warnings.warn(
                f"Sampling reached its limit after {num_sets:,} reverse-reachable sets, so the "
                f"best seed's value is known only to about {max(hits.max(), 1) ** -0.5:.0%}. Give "
                "fewer candidates, or pass samples= to simulate each query.",
                stacklevel=5,
            )
        ones = np.ones(ends[kept], dtype=bool)
        by_set = csc_array((ones, members[: len(ones)], ends[: kept + 1]), shape=(hits.size, kept))
        return cls(by_set.tocsr(), network.num_nodes / num_sets)

    def values(self, queries: Any) -> np.ndarray:
        """float64[Q] estimates of the mean reward; 0 in masked slots."""
        base, items, types, mask = map(
            np.asarray, (queries.base, queries.items, queries.types, queries.mask)
        )
        met = np.zeros(len(items))
        # A query that changes an assigned item starts from the base without it.
        freed = np.where(base[items] > 0, items, -1)
        for item in np.unique(freed[mask]):
            rest = np.flatnonzero((base > 0) & (np.arange(len(base)) != item))
            missed = np.ones(self.members.shape[1], dtype=np.int32)
            missed[self.members[(base[rest] - 1) * len(base) + rest].indices] = 0
            slots = mask & (freed == item)
            met[slots] = len(missed) - missed.sum()
            adding = slots & (types > 0)
            met[adding] += self.members[(types[adding] - 1) * len(base) + items[adding]] @ missed
        return met * self.users_per_set


@compiled(numba.njit, nogil=True)
def _sample_sets(
    tables: tuple[ndarray, ...],
    scratch: tuple[ndarray, ...],
    seed: uint64,
    limits: tuple[int, int, int],
    hits: ndarray,
    members: ndarray,
    ends: ndarray,
) -> tuple[int, int]:
    """Searches from every topic of one random node after another, and notes the candidates found.

    Args:
      tables: a backwards `Frontier`'s states, as [k * nodes, 8], aliases and gates.
      scratch: zeroed marks, a queue, and room for darts.
      seed: the source of all randomness.
      limits: it stops at this many hits on one pair, members in all, or states visited.
      hits: [k, n] zeros, to count the sets that hold each (topic, item) pair.
      members: receives each set's pairs, as topic * n + item.
      ends: receives, from index 1, where in `members` each set that is not empty ends.

    Returns:
      How many sets were drawn, and how many of them are not empty.
    """
    marks, queue, darts = scratch
    num_types, num_items = hits.shape
    num_nodes = len(tables[0]) // num_types
    num_sets = num_kept = most_hits = filled = visited = 0
    while most_hits < limits[0] and filled < limits[1] and visited < limits[2]:
        root = (draw(seed, uint64(2 * num_sets)) >> uint64(32)) * uint64(num_nodes) >> uint64(32)
        for topic in range(num_types):
            queue[topic] = uint64(topic * num_nodes) + root
            marks[queue[topic]] = 1
        world = draw(seed, uint64(2 * num_sets + 1))
        for i in range(spread(tables, world, queue, uint64(num_types), (marks, darts))):
            marks[queue[i]] = 0
            visited += 1
            item = tables[0][queue[i], NODE]
            if item < num_items:
                topic = queue[i] // num_nodes
                members[filled] = topic * num_items + item
                filled += 1
                hits[topic, item] += 1
                most_hits = max(most_hits, hits[topic, item])
        num_sets += 1
        if filled > ends[num_kept]:
            num_kept += 1
            ends[num_kept] = filled
    return num_sets, num_kept
