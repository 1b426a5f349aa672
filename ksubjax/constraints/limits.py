"""Constraints as linear inequalities, which is how solvers and bounds on the host see them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ksubjax.constraints.base import Constraint
from ksubjax.constraints.knapsack import Knapsack
from ksubjax.constraints.size import IndividualSize, PartitionMatroid, TotalSize, Unconstrained


class Limit(NamedTuple):
    """In each group, the costs of the chosen pairs add up to at most the group's capacity.

    Attributes:
      groups: integers that broadcast to [n, k], the group of each pair.
      costs: numbers that broadcast to [n, k], none negative.
      capacities: [groups].
    """

    groups: ArrayLike
    costs: ArrayLike
    capacities: ArrayLike


def limits_of(constraint: Constraint, n: int, k: int) -> tuple[tuple[Limit, ...], bool]:
    """Limits that every feasible assignment keeps, and whether keeping them is enough."""
    if type(constraint) in (Unconstrained, TotalSize, PartitionMatroid):
        groups, quotas = constraint.quotas(n)  # type: ignore[attr-defined]
        return (Limit(groups[:, None], 1, quotas),), True
    if type(constraint) is IndividualSize:
        return (Limit(np.arange(k), 1, constraint.budgets),), True
    if type(constraint) is Knapsack:
        costs, budget = constraint._units
        return (Limit(0, costs[:, None], [budget]),), True
    return (), False
