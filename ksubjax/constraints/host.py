"""The upper limits of several constraints at once, in NumPy.

The library's own constraints are linear, so asking about them compiles nothing.
"""

import functools
from collections.abc import Sequence

import jax
import numpy as np
from jax import Array

from ksubjax.constraints.base import Constraint
from ksubjax.constraints.limits import Demands, Limit
from ksubjax.support.pairs import stands_in


class Host:
    """What `parts` allow and demand together.

    Attributes:
      limits: what every feasible assignment keeps.
      opaque: the parts that are not told by their limits.
      shares: float64[n, k], how much of the budgets each pair takes; None without a knapsack.
    """

    def __init__(self, parts: Sequence[Constraint], num_items: int, num_types: int) -> None:
        self.shape = num_items, num_types
        self.limits: tuple[Limit, ...] = ()
        self.opaque = []
        for part in parts:
            told = stands_in(part, "linear_limits", "feasible")
            limits = part.linear_limits(*self.shape) if told else ()
            self.limits += tuple(Limit(*map(np.asarray, limit)) for limit in limits)
            self.opaque += [] if limits and not part.runs_own_code() else [part]
        each = [d for part in parts if (d := part.final_demands(*self.shape)) is not None]
        columns = zip(Demands.none(*self.shape), *each, strict=True)
        self.demands = Demands(*(np.max(column, axis=0) for column in columns))
        shares = [s for part in parts if (s := part.pair_shares(*self.shape)) is not None]
        self.shares = np.sum(shares, axis=0) if shares else None

    def _rooms(self, assignments: np.ndarray) -> list[np.ndarray]:
        """For each limit, [B, groups]: the capacity that `assignments`: int32[B, n] leave."""
        rows, items = np.divmod(np.flatnonzero(assignments != 0), self.shape[0])
        pairs, rooms = (items, assignments[rows, items] - 1), []
        for limit in self.limits:
            groups, costs = (np.broadcast_to(part, self.shape)[pairs] for part in limit[:2])
            size = np.size(limit.capacities)
            used = np.bincount(rows * size + groups, costs, len(assignments) * size)
            rooms.append(limit.capacities - used.reshape(-1, size))
        return rooms

    def feasible(self, assignments: np.ndarray) -> np.ndarray:
        """bool[B], whether each of `assignments`: int32[B, n] keeps within the limits."""
        verdicts = [(room >= 0).all(axis=1) for room in self._rooms(assignments)]
        for part in self.opaque:
            with jax.core.eval_context():
                verdicts.append(np.array([_feasible(part, row) for row in assignments], bool))
        return np.all(verdicts, axis=0)

    def extensions(self, assignment: np.ndarray) -> np.ndarray:
        """bool[n, k], the pairs that keep a feasible `assignment` within the limits."""
        allowed = np.repeat(assignment == 0, self.shape[1]).reshape(self.shape)
        for limit, room in zip(self.limits, self._rooms(assignment[None]), strict=True):
            if room.min() < np.max(limit.costs):
                allowed &= room[0, limit.groups] >= limit.costs
        for part in self.opaque:
            with jax.core.eval_context():
                allowed &= np.asarray(_extensions(part, assignment, self.shape[1]), bool)
        return allowed

    def final(self, assignment: np.ndarray) -> bool:
        """Whether `assignment`: int32[n] keeps within the limits and meets the demands."""
        # The limits forbid a fixed item's other types, so it is enough that it has one.
        return bool(self.demands.met_by(assignment) and self.feasible(assignment[None])[0])


@functools.partial(jax.jit, static_argnums=0)
def _feasible(part: Constraint, assignment: Array) -> Array:
    return part.feasible(assignment)


@functools.partial(jax.jit, static_argnums=(0, 2))
def _extensions(part: Constraint, assignment: Array, num_types: int) -> Array:
    return part.extensions(assignment, num_types)
