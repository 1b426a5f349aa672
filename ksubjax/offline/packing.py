"""A space's constraint as flat tables of linear limits, for greedy and for bounds on the host."""

from typing import NamedTuple

import numpy as np

from ksubjax.space import Space


def pairs_of(assignment: np.ndarray, num_types: int) -> np.ndarray:
    """int64[assigned] pair numbers, in order of item."""
    items = np.flatnonzero(assignment)
    return items * num_types + assignment[items] - 1


def assignment_of(pairs: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """int32[n], the assignment that holds `pairs`."""
    assignment = np.zeros(shape[0], np.int32)
    assignment[pairs // shape[1]] = pairs % shape[1] + 1
    return assignment


class Packing(NamedTuple):
    """What the pairs added to the fixed ones must keep to. The constraint may ask for more.

    Attributes:
      fixed: int64[...] the pairs that every answer holds.
      open: bool[n, k], the other pairs that the limits do not rule out on their own.
      groups: int64[limits, n * k], the row that each pair counts against, in each limit.
      costs: float64[limits, n * k], what it costs there.
      room: float64[rows], what the fixed pairs leave of each row's capacity.
    """

    fixed: np.ndarray
    open: np.ndarray
    groups: np.ndarray
    costs: np.ndarray
    room: np.ndarray

    @classmethod
    def of(cls, space: Space) -> "Packing":
        limits, start = space.limits, space.start
        groups = np.empty((len(limits), *space.shape), np.int64)
        costs, room = np.empty(groups.shape), np.zeros(0)
        for i, limit in enumerate(limits):
            groups[i], costs[i] = np.add(limit.groups, len(room)), limit.costs
            room = np.append(room, limit.capacities)
        flat = len(limits), space.num_items * space.num_types
        groups, costs, fixed = (
            groups.reshape(flat),
            costs.reshape(flat),
            pairs_of(start, space.num_types),
        )
        room -= np.bincount(groups[:, fixed].ravel(), costs[:, fixed].ravel(), len(room))
        fits = (costs <= room[groups]).all(axis=0).reshape(space.shape)
        return cls(fixed, fits & (start == 0)[:, None], groups, costs, room)

    def prices(self) -> list[np.ndarray]:
        """The ways to price pairs that greedy should try, each as float64[n * k].

        One price for all comes first. If costs differ, there follow each pair's share of the money,
        and its share of everything that is limited.
        """
        prices, offered = [np.ones(self.open.size)], self.open.ravel()
        spent = np.where(offered, self.costs, 0)
        uneven = ((spent != spent.max(axis=1, keepdims=True)) & offered).any(axis=1)
        if uneven.any():
            shares = spent / np.maximum(self.room, 1e-300)[self.groups]
            # A free pair comes before all others, unless it gains nothing.
            prices.append(shares[uneven].sum(axis=0) + 1e-30)
            if spent[~uneven].any():
                prices.append(shares.sum(axis=0) + 1e-30)
        return prices
