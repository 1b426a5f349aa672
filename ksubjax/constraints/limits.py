"""What constraints say of themselves to solvers and bounds on the host."""

from typing import Any, NamedTuple

import numpy as np


class Limit(NamedTuple):
    """In each group, the costs of the chosen pairs add up to at most the group's capacity.

    Attributes:
      groups: integers that broadcast to [n, k], the group of each pair.
      costs: numbers that broadcast to [n, k], none negative.
      capacities: [groups].
    """

    groups: Any
    costs: Any
    capacities: Any


class Demands(NamedTuple):
    """What a final answer must hold, where a limit says what it may.

    Attributes:
      start: int32[n], the fixed pairs.
      items: bool[n], the items that must have some type.
      least: int32[k], the fewest items of each type.
    """

    start: np.ndarray
    items: np.ndarray
    least: np.ndarray

    @classmethod
    def none(cls, num_items: int, num_types: int) -> "Demands":
        start = np.zeros(num_items, np.int32)
        return cls(start, start > 0, np.zeros(num_types, np.int32))

    @property
    def outstanding(self) -> bool:
        """Whether the fixed pairs alone leave any unmet."""
        return not self.met_by(self.start)

    def met_by(self, assignments: Any) -> Any:
        """Whether `assignments`: int32[..., n], in NumPy or JAX, hold the items and the counts."""
        met = ((assignments > 0) | ~self.items).all(axis=-1)
        for index in np.flatnonzero(self.least).tolist():
            met &= (assignments == index + 1).sum(axis=-1, dtype=np.int32) >= self.least[index]
        return met
