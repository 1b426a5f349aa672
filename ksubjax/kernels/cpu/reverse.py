"""Diffusions for offline work, on every core of the host and with no JAX program to compile.

A reverse-reachable set holds the (item, topic) pairs that reach one random user, its root, in one
random draw of the live arcs. An assignment's mean reward is what all users are worth, times the
chance that it meets such a set. So one sample of sets answers every query.

Importing this module loads Numba.
"""

import math
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
import psutil
from jax import Array

from ksubjax.kernels.cpu import reverse_search as search
from ksubjax.kernels.cpu.reverse_cover import Cover
from ksubjax.kernels.cpu.reverse_search import LANES
from ksubjax.kernels.network import Network
from ksubjax.support.devices import usable_cores

T = TypeVar("T")

MOST_MEMBERS = 2**25  # Each takes 8 bytes with its index, and so does each set.
MOST_VISITS = 2**30

_SINGLE_HITS = 10_000  # The best pair's value then has a standard error of at most 1%.
_TOO_FEW_HITS = 400  # And here, 5%.
_BLOCKS = 32  # Work is cut up alike on any number of cores, so that sums are rounded alike.
_BYTES_PER_STATE, _BYTES_PER_ROW = 160, 32  # In a whole solve.
_WORTH_A_THREAD = 2**15  # Visits.


def generator(key: Array | None, purpose: str) -> np.random.Generator:
    """Random numbers from a JAX key, by default key 0. Those for two purposes are independent."""
    words = np.zeros(2, int) if key is None else np.asarray(jax.random.key_data(key))
    if words.ndim != 1:
        raise ValueError(f"key must be one key, not {list(words.shape[:-1])}.")
    return np.random.Generator(np.random.PCG64([*words.tolist(), *purpose.encode()]))


class Searcher:
    """Tables for following the arcs of a network one way, and the threads' room to do so."""

    def __init__(self, network: Network, *, backwards: bool) -> None:
        num_states, num_rows = network.num_nodes * network.num_types, network.chances.size
        _check_size(network)
        states, arcs = np.zeros(num_states, search.STATE), np.empty((num_rows, 3), np.uint32)
        ends = [_frozen(nodes, np.int32) for nodes in (network.sources, network.targets)]
        tails, heads = ends[::-1] if backwards else ends
        chances, exclusive = _frozen(network.chances.T, np.float64), bool(network.exclusive)
        scratch = arcs.view(np.float32), np.empty(len(tails))
        search.fill_tables(tails, heads, chances, exclusive, backwards, states, arcs, *scratch)
        self.tables = states, arcs, exclusive
        values = np.ones(network.num_nodes) if network.values is None else network.values
        self.values = _frozen(values, np.float64)
        self._dart_room = search.DART_BATCH + search.LONGEST_VOLLEY * int(states["volleys"].max())
        self._spare: list[tuple[np.ndarray, ...]] = []

    def share_out(
        self, work: Callable[[tuple, int, int], T], batches: int, visits: float
    ) -> list[T]:
        """`work(scratch, first, last)` for each block of batches, given the `visits` expected."""
        blocks = min(_BLOCKS, batches, 1 + int(visits / _WORTH_A_THREAD))
        waiting, stop = iter(range(blocks)), threading.Event()
        results: list[Any] = [None] * blocks
        workers = min(usable_cores(), blocks)
        while len(self._spare) < workers:
            size = len(self.tables[0])
            # Only the part of the queue that a search fills is ever given memory.
            queue = np.empty(size * LANES + 1, np.uint32)
            darts = [np.empty(self._dart_room, dtype) for dtype in (np.uint32, np.uint64)]
            self._spare.append((np.zeros(size, np.uint32), queue, *darts))

        def serve(scratch: tuple) -> None:
            while not stop.is_set() and (block := next(waiting, None)) is not None:
                first, last = (batches * end // blocks for end in (block, block + 1))
                results[block] = work(scratch, first, last)

        with ThreadPoolExecutor(workers) as pool:
            others = [pool.submit(serve, scratch) for scratch in self._spare[1:workers]]
            try:
                serve(self._spare[0])
            finally:  # After Ctrl-C, the others finish only the block that they are in.
                stop.set()
        for other in others:
            other.result()
        return results


def _check_size(network: Network) -> None:
    num_states, num_rows = network.num_nodes * network.num_types, network.chances.size
    needed = num_states * _BYTES_PER_STATE + num_rows * _BYTES_PER_ROW
    if num_states * LANES >= 2**32 or num_rows >= 2**32:
        cause = "nodes times topics must be under 2^27, and arcs times topics under 2^32"
    elif needed > (memory := psutil.virtual_memory().total):
        cause = f"they need about {needed / 1e9:.0f} GB, and this machine has {memory / 1e9:.0f}"
    else:
        return
    raise ValueError(
        f"{network.num_nodes:,} nodes, {len(network.sources):,} arcs and {network.num_types} "
        f"topics are too many to solve: {cause}. Use fewer topics, or fewer candidates."
    )


def _frozen(array: np.ndarray, dtype: Any) -> np.ndarray:
    """A contiguous, read-only view. Numba would compile again for any other kind."""
    view = np.ascontiguousarray(array, dtype).view()
    view.setflags(write=False)
    return view


class Plays(NamedTuple):
    """Rewards, float64[plays]; each pair's mean gain, float64[picks]; and visits for each play."""

    rewards: np.ndarray
    gains: np.ndarray
    visits: float


def play(
    searcher: Searcher, random: np.random.Generator, pairs: np.ndarray, count: int, visits: float
) -> Plays:
    """At least `count` independent plays of `pairs`, each expected to make so many `visits`."""
    seed, pairs = random.bit_generator.random_raw(), np.array(pairs, np.int64)
    rewards = np.zeros((math.ceil(count / LANES), LANES))

    def work(scratch: tuple, first: int, last: int) -> tuple[np.ndarray, int]:
        gains, reached = np.zeros(len(pairs)), np.zeros(len(searcher.values), np.uint32)
        arrays = pairs, searcher.values, reached, rewards[first:last], gains
        return gains, search.play_batches(searcher.tables, scratch, np.uint64(seed), first, *arrays)

    gains, visited = zip(*searcher.share_out(work, len(rewards), count * visits), strict=True)
    return Plays(rewards.ravel(), np.sum(gains, axis=0) / rewards.size, sum(visited) / rewards.size)


class ReverseSets:
    """A sample of sets that can grow.

    Attributes:
      total: what all the users are worth.
      num_sets: how many were drawn. Empty ones count, and are not kept.
      starts: uint32[kept + 1], where each set begins in `members`.
      members: uint32[...] pair numbers, `item * k + topic`.
    """

    def __init__(self, network: Network, random: np.random.Generator) -> None:
        self._searcher = Searcher(network, backwards=True)
        self._shape = network.num_items, network.num_types
        self._random = random
        self._base = np.zeros(network.num_items, np.int32)
        self._visits_each, self._members_each = 16.0, 16.0
        self.total = float(self._searcher.values.sum())
        self.clear()

    @classmethod
    def sample(cls, network: Network, key: Array) -> "ReverseSets":
        """Sets enough to know the best pair's value to 1%, for use under any constraint."""
        sets = cls(network, generator(key, "queries"))
        sets.grow(_SINGLE_HITS, lambda cover: cover.gains.max() / _SINGLE_HITS)
        sets.warn_if_rough(int(sets.cover.gains.max()))
        return sets

    def clear(self) -> None:
        """Forgets the sample."""
        self.num_sets = 0
        self.starts, self.members = np.zeros(1, np.uint32), np.zeros(0, np.uint32)
        self._cover: Cover | None = None

    @property
    def cover(self) -> Cover:
        """The sample, indexed by pair."""
        if self._cover is None:
            self._cover = Cover(self.starts, self.members, math.prod(self._shape))
        return self._cover

    def affordable(self, effort: float = 1) -> int:
        """How many sets stay within `effort` times the limits on memory and work."""
        entries = (len(self.members) + len(self.starts)) / self.num_sets
        by_memory = min(MOST_MEMBERS * effort, 2**31) / entries
        return int(min(by_memory, MOST_VISITS * effort / self._visits_each))

    def is_full(self, effort: float = 1) -> bool:
        """Whether the sample has reached those limits, or nearly."""
        return self.num_sets >= 0.8 * self.affordable(effort)

    def grow(self, fewest: float, progress: Callable[[Cover], float], *, effort: float = 1) -> None:
        """Draws until `progress(cover)` is near 1, or no more sets are affordable.

        Progress should be in proportion to the number of sets, and need at least `fewest`.
        """
        # One set may hold every pair, so their size is learnt from a few.
        self.draw(min(max(2**24 // len(self._searcher.tables[0]), LANES), 2048, fewest))
        target = fewest / 4
        while True:
            while self.num_sets < 0.9 * min(target, self.affordable(effort)):
                self.draw(min(target, self.affordable(effort), 256 * self.num_sets) - self.num_sets)
            done = progress(self.cover)
            if done >= 0.8 or self.is_full(effort) or not self.total:
                return
            target = self.num_sets / max(done, 4 / fewest)

    def draw(self, count: float, *, independent: bool = False) -> None:
        """Adds at least `count` sets.

        Each user is the root of its fair share of them, rounded at random, which takes one source
        of noise out of every gain. With `independent`, each root is drawn on its own instead.
        """
        batches, values = math.ceil(count / LANES), self._searcher.values
        count = batches * LANES
        shares = values / self.total if self.total else np.full(len(values), 1 / len(values))
        if independent:
            root_ends = self._random.multinomial(count, shares).cumsum()
        else:
            ends = shares.cumsum()
            root_ends = (ends / ends[-1] * count + self._random.random()).astype(np.int64)
        seed = np.uint64(self._random.bit_generator.random_raw())

        def work(scratch: tuple, batch: int, last: int) -> list[tuple[np.ndarray, np.ndarray, int]]:
            parts, room = [], int((last - batch) * LANES * self._members_each * 1.2) + 1024
            while batch < last:
                members = np.empty(room, np.uint32)
                sizes = np.empty(min((last - batch) * LANES, room) + 1, np.uint32)
                arrays = root_ends, members, sizes, np.empty(LANES, np.int64)
                batch, filled, kept, visited = search.sample_batches(
                    self._searcher.tables, scratch, seed, batch, last, self._shape, *arrays
                )
                parts.append((members[:filled], sizes[:kept], visited))
                room *= 2
            return parts

        blocks = self._searcher.share_out(work, batches, count * self._visits_each)
        members, sizes, visits = zip(*(part for block in blocks for part in block), strict=True)
        self._cover = None
        self._base[:] = 0
        ends = np.concatenate([self.starts[-1:], *sizes]).cumsum(dtype=np.uint32)
        self.starts = np.concatenate([self.starts[:-1], ends])
        self.members = np.concatenate([self.members, *members])
        self._visits_each = (self._visits_each * self.num_sets + sum(visits)) / (
            self.num_sets + count
        )
        self.num_sets += count
        self._members_each = len(self.members) / self.num_sets

    def values(self, queries: Any) -> np.ndarray:
        """float64[Q] estimates of the mean reward; 0 in masked slots."""
        base, items, types, mask = map(
            np.asarray, (queries.base, queries.items, queries.types, queries.mask)
        )
        cover, num_types = self.cover, self._shape[1]
        if not self._base.any():
            cover.clear()
        for item in np.flatnonzero(base != self._base):
            for type_, sign in ((self._base[item], -1), (base[item], 1)):
                if type_:
                    cover.toggle(item * num_types + type_ - 1, sign)
        self._base[:] = base

        met = np.zeros(len(items))

        def answer(slots: np.ndarray) -> None:
            gains = cover.gains[items[slots] * num_types + types[slots] - 1]
            met[slots] = cover.met + np.where(types[slots] > 0, gains, 0)

        slots = np.flatnonzero(mask)
        answer(slots[base[items[slots]] == 0])
        # A query that changes an assigned item starts from the base without it.
        changing = slots[base[items[slots]] > 0]
        for item in np.unique(items[changing]):
            cover.toggle(item * num_types + base[item] - 1, -1)
            answer(changing[items[changing] == item])
            cover.toggle(item * num_types + base[item] - 1, 1)
        return met * self.total / self.num_sets

    def warn_if_rough(self, hits: int) -> None:
        """Warns if the sample was cut short, and an answer meets only a few sets, its `hits`."""
        if hits < _TOO_FEW_HITS and self.is_full():
            warnings.warn(
                f"Sampling reached its limit after {self.num_sets:,} reverse-reachable sets, so "
                f"values are known only to about {max(hits, 1) ** -0.5:.0%}. Ask for a finer "
                "precision=, which raises the limit, or pass samples= to simulate each query.",
                stacklevel=5,
            )
