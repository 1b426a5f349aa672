"""Greedy on a sample of sets, with every pair's gain kept up to date."""

from typing import Any

import numpy as np
from numpy import ndarray, uint64

from ksubjax.kernels.cpu.machine import inlined
from ksubjax.kernels.cpu.reverse_search import kernel


class Cover:
    """Which sets the chosen pairs meet.

    Attributes:
      gains: int32[pairs], how many sets that are not met yet hold each pair.
      met: how many sets are met.
    """

    def __init__(self, starts: ndarray, members: ndarray, num_pairs: int) -> None:
        """Indexes the sets `members[starts[i]:starts[i + 1]]` by pair. Nothing is chosen yet."""
        places, holders = np.zeros(num_pairs + 2, np.uint32), np.empty_like(members)
        _index(starts, members, places, holders)
        self._sets = starts, members, places[:-1], holders
        self.clear()

    def clear(self) -> None:
        """Takes back every pair."""
        self.gains = np.diff(self._sets[2]).astype(np.int32)
        self._times = np.zeros(len(self._sets[0]) - 1, np.int32)
        self.met = 0

    @property
    def by_pair(self) -> tuple[ndarray, ndarray]:
        """`holders` and `places`: the sets that hold p are `holders[places[p]:places[p + 1]]`."""
        return self._sets[3], self._sets[2]

    def toggle(self, pair: int, sign: int) -> None:
        """Chooses a pair if `sign` is 1, and takes it back if it is -1."""
        self.met += _toggle(self._sets, self._times, self.gains, int(pair), sign)

    def extend(
        self, prices: ndarray, allowed: ndarray, limits: tuple[ndarray, ...], most: int
    ) -> tuple[ndarray, int]:
        """Adds the pair of highest gain for its price until none fits. Ties go to the lowest.

        Args:
          prices: float64[n * k], all positive.
          allowed: bool[n, k], the pairs on offer. At most one is taken for each item.
          limits: groups, int64[limits, n * k]; costs, float64 of that shape; each group's room.
          most: no more pairs than this can fit.

        Returns:
          The pairs in the order chosen, and how many gains were looked at.
        """
        heap = np.flatnonzero(allowed)
        keys, picks = self.gains[heap] / prices[heap], np.empty(most, np.int64)
        groups, costs, room = limits
        offer = heap, keys, prices, np.zeros(len(allowed), bool)
        count, met, looks = _extend(
            self._sets, self._times, self.gains, offer, (groups, costs, room.copy()), picks
        )
        self.met += met
        return picks[:count], looks


@kernel
def _index(starts: ndarray, members: ndarray, places: ndarray, holders: ndarray) -> None:
    """Fills in `Cover.by_pair`, by a counting sort."""
    one = uint64(1)
    for i in range(uint64(len(members))):
        places[members[i] + one + one] += 1
    for i in range(2, len(places)):
        places[i] += places[i - 1]
    holder = uint64(0)
    for i in range(uint64(len(members))):
        holder += uint64(i == starts[holder + one])  # No set is empty.
        holders[places[members[i] + one]] = holder
        places[members[i] + one] += 1


@kernel
def _toggle(sets: tuple, times: ndarray, gains: ndarray, pair: int, sign: int) -> int:
    """Counts how many `times` each set is met. Returns the change in the number that are."""
    starts, members, places, holders = sets
    change = 0
    for place in range(places[pair], places[pair + 1]):
        holder = holders[place]
        times[holder] += sign
        if times[holder] == (sign > 0):
            change += sign
            for i in range(starts[holder], starts[holder + uint64(1)]):
                gains[members[i]] -= sign
    return change


@inlined
def _sink(heap: ndarray, keys: ndarray, size: int, place: Any, pair: int, key: float) -> None:
    """Puts a pair into the heap at `place`, or as far below it as it belongs."""
    while 2 * place + 1 < size:
        child, other = 2 * place + 1, min(2 * place + 2, size - 1)
        if keys[other] > keys[child] or (keys[other] == keys[child] and heap[other] < heap[child]):
            child = other
        if key > keys[child] or (key == keys[child] and pair < heap[child]):
            break
        heap[place], keys[place], place = heap[child], keys[child], child
    heap[place], keys[place] = pair, key


@kernel
def _extend(
    sets: tuple, times: ndarray, gains: ndarray, offer: tuple, limits: tuple, picks: ndarray
) -> tuple[int, int, int]:
    """Gains only fall and room only shrinks, so a pair is looked at only on top of the heap."""
    heap, keys, prices, taken = offer
    groups, costs, room = limits
    num_types, size = len(gains) // len(taken), len(heap)
    for place in range(size // 2 - 1, -1, -1):
        _sink(heap, keys, size, place, heap[place], keys[place])
    count, met, looks = 0, 0, size
    while size and count < len(picks):
        pair = heap[0]
        key, fits = gains[pair] / prices[pair], not taken[pair // num_types]
        for limit in range(len(groups)):
            fits &= costs[limit, pair] <= room[groups[limit, pair]]
        if fits and key < keys[0]:
            looks += 1
        else:
            if fits:
                picks[count], taken[pair // num_types] = pair, True
                count += 1
                met += _toggle(sets, times, gains, pair, np.int64(1))
                for limit in range(len(groups)):
                    room[groups[limit, pair]] -= costs[limit, pair]
            size -= 1
            pair, key = heap[size], keys[size]
        _sink(heap, keys, size, np.int64(0), pair, key)
    return count, met, looks
