"""Constraints that count items: in all, by group or by type.

Each samples exactly uniformly from its full assignments.
"""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ksubjax.constraints import sampling
from ksubjax.constraints.base import Constraint, SameSize
from ksubjax.constraints.limits import Limit
from ksubjax.constraints.matroid import ItemMatroid
from ksubjax.support import labels, randomness, validation
from ksubjax.support.arrays import argmax, indices, one_hot, running_sum, tally


class _Quotas(ItemMatroid):
    """A matroid whose bases take a fixed number of items from each group."""

    def quotas(self, num_items: int) -> tuple[np.ndarray, np.ndarray]:
        """Each item's group, int32[n], and each group's quota, which is at most its size."""
        raise NotImplementedError

    def _room(self, chosen: Array) -> Array:
        groups, quotas = self.quotas(chosen.size)
        if len(quotas) == 1:
            return quotas - tally(chosen)
        return quotas - jax.ops.segment_sum(chosen.astype(jnp.int32), groups, len(quotas))

    def independent(self, chosen: Array) -> Array:
        return jnp.all(self._room(chosen) >= 0)

    def addable(self, chosen: Array) -> Array:
        return ~chosen & (self._room(chosen) > 0)[self.quotas(chosen.size)[0]]

    def rank(self, num_items: int, num_types: int) -> int:
        return int(self.quotas(num_items)[1].sum())

    def linear_limits(self, num_items: int, num_types: int) -> tuple[Limit, ...]:
        groups, quotas = self.quotas(num_items)
        return (Limit(groups[:, None], 1, quotas),)

    def count(self, num_items: int, num_types: int) -> int:
        groups, quotas = self.quotas(num_items)
        bases = math.prod(map(math.comb, np.bincount(groups).tolist(), quotas.tolist()))
        return bases * num_types ** self.rank(num_items, num_types)

    def basis(self, weights: Array) -> Array:
        groups, quotas = self.quotas(weights.size)
        if quotas.sum() == weights.size:
            return jnp.ones(weights.size, bool)
        if quotas.sum() <= 16:  # A few passes over the items are quicker than a sort.

            def take(_: Array, chosen: Array) -> Array:
                return chosen | (indices(weights.size) == argmax(weights, self.addable(chosen)))

            return lax.fori_loop(0, int(quotas.sum()), take, jnp.zeros(weights.size, bool))
        order = jnp.lexsort((-weights, jnp.asarray(groups)))
        ordered = np.sort(groups)
        within_quota = _places(ordered) < quotas[ordered]
        return jnp.zeros(weights.size, bool).at[order].set(within_quota)

    def sample(self, key: Array, num_items: int, num_types: int) -> Array:
        groups, quotas = self.quotas(num_items)
        order = np.argsort(groups, kind="stable")
        ordered = groups[order]
        places = _places(ordered)
        unseen = (np.bincount(groups)[ordered] - places).astype(np.uint32)

        def visit(room: Array, item: tuple[Array, ...]) -> tuple[Array, Array]:
            # Selection sampling: take an item with chance (room left) / (items left).
            draw, starts_group, quota = item
            room = jnp.where(starts_group, quota, room)
            return room - (draw < room), draw < room

        bits = randomness.bits(key, num_items)
        items = (bits // num_types % unseen, places == 0, quotas[ordered].astype(np.uint32))
        _, taken = lax.scan(visit, jnp.uint32(0), items)
        types = (bits % num_types + 1).astype(jnp.int32)
        return jnp.where(taken, types, 0)[np.argsort(order)]

    def sample_pairs(self, key: Array, count: int, num_items: int, num_types: int) -> Array | None:
        groups, quotas = self.quotas(num_items)
        if not sampling.is_sparse(rank := int(quotas.sum()), num_items):
            return None
        owners, sizes = np.arange(len(quotas)).repeat(quotas), np.bincount(groups)
        for_items, for_types = randomness.word_pairs(key, (rank, count))
        places = sampling.distinct(for_items, sizes[owners] - _places(owners), owners, rank)
        members = jnp.asarray(np.argsort(groups, kind="stable"), jnp.int32)
        items = members[(sizes.cumsum() - sizes).astype(np.int32)[owners, None] + places]
        return sampling.typed(for_types, items, np.zeros(rank, np.int32), num_types)


def _places(ordered: np.ndarray) -> np.ndarray:
    """Each entry's position among the equal entries of a sorted array."""
    return np.arange(len(ordered)) - np.searchsorted(ordered, ordered)


@dataclasses.dataclass(frozen=True)
class Unconstrained(_Quotas):
    """Any assignment is feasible."""

    def quotas(self, num_items: int) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(num_items, np.int32), np.array([num_items], np.int32)


@dataclasses.dataclass(frozen=True)
class TotalSize(_Quotas):
    """At most `budget` items, of any types. A budget above n acts as n."""

    budget: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "budget", validation.whole_number("budget", self.budget))

    def quotas(self, num_items: int) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(num_items, np.int32), np.array([min(self.budget, num_items)], np.int32)


@dataclasses.dataclass(frozen=True, init=False)
class PartitionMatroid(_Quotas):
    """At most so many items from each group.

    Args:
      groups: the group of each item, in order or by label, as `read_groups` gives them.
      capacities: one number for every group, a mapping from group to number, or a sequence
        indexed by group when groups are numbered from 0.
    """

    groups: tuple[int, ...]
    capacities: tuple[int, ...]

    def __init__(
        self, groups: Iterable[Hashable], capacities: int | Sequence[int] | Mapping[Any, int]
    ) -> None:
        table, limits = labels.keyed(groups, width=1), labels.keyed(capacities)
        if not isinstance(limits, labels.Keyed):
            limits = np.asarray(limits).tolist()
            limits = tuple(limits) if isinstance(limits, list) else limits
        if not isinstance(table, labels.Keyed):
            listed = groups.tolist() if hasattr(groups, "tolist") else groups
            codes, names = labels.numbered("groups", listed)
            table, limits = tuple(codes), _capacities(limits, names)
        object.__setattr__(self, "groups", table)
        object.__setattr__(self, "capacities", limits)

    def with_labels(self, items: labels.Labels, types: labels.Labels) -> Constraint:
        groups = labels.arrange("groups", self.groups, items)
        return self if groups is self.groups else PartitionMatroid(groups, self.capacities)

    def check(self, num_items: int, num_types: int) -> None:
        if len(self.groups) != num_items:
            raise ValueError(f"groups has {len(self.groups)} entries for {num_items} items.")

    def quotas(self, num_items: int) -> tuple[np.ndarray, np.ndarray]:
        if isinstance(self.groups, labels.Keyed):
            return PartitionMatroid(list(self.groups), self.capacities).quotas(num_items)
        groups = np.array(self.groups, np.int32)
        return groups, np.minimum(self.capacities, np.bincount(groups)).astype(np.int32)


def _capacities(given: Any, groups: list[Hashable]) -> tuple[int, ...]:
    """The capacity of each of `groups`. Those in a sequence are for the groups 0, 1 and so on."""
    if isinstance(given, labels.Keyed) and given.kind != "mapping" and not given.names_any(groups):
        if given.kind == "index":
            labels.warn("capacities is taken by position, as its labels match no group.")
        given = given.values
    if isinstance(given, labels.Keyed):
        given = dataclasses.replace(given, kind="mapping")
        limits = labels.arrange("capacities", given, groups)
    elif isinstance(given, tuple):
        places = list(map(labels.Index(range(len(given))).get, groups))
        if None in places:
            name = groups[places.index(None)]
            raise ValueError(f"Group {name!r} has no capacity. Give one for every group.")
        limits = [given[place] for place in places if place is not None]
    else:
        limits = [given] * len(groups)
    named = zip(groups, limits, strict=True)
    return tuple(validation.whole_number(f"The capacity of {g!r}", limit) for g, limit in named)


@dataclasses.dataclass(frozen=True, init=False)
class IndividualSize(SameSize):
    """At most so many items of each type. `budgets` lists them in order, or gives them by label."""

    budgets: tuple[int, ...]

    def __init__(self, budgets: Iterable[Any]) -> None:
        if not isinstance(labels.keyed(budgets), Iterable):
            raise ValueError(f"budgets must list one budget for each type, not {budgets!r}.")
        object.__setattr__(self, "budgets", counts_by_type("budgets", budgets))

    def with_labels(self, items: labels.Labels, types: labels.Labels) -> Constraint:
        budgets = labels.arrange("budgets", self.budgets, types, closed=True)
        return self if budgets is self.budgets else IndividualSize(budgets)

    def linear_limits(self, num_items: int, num_types: int) -> tuple[Limit, ...]:
        return (Limit(np.arange(num_types), 1, np.minimum(self.budgets, num_items)),)

    def check(self, num_items: int, num_types: int) -> None:
        if len(self.budgets) != num_types:
            raise ValueError(f"budgets has {len(self.budgets)} entries for {num_types} types.")

    def _room(self, assignment: Array) -> Array:
        budgets = np.minimum(self.budgets, assignment.size).astype(np.int32)
        return jnp.asarray(budgets) - tally(one_hot(assignment, len(budgets)), axis=0)

    def feasible(self, assignment: Array) -> Array:
        return jnp.all(self._room(assignment) >= 0)

    def extensions(self, assignment: Array, num_types: int) -> Array:
        return (assignment == 0)[:, None] & (self._room(assignment) > 0)

    def rank(self, num_items: int, num_types: int) -> int:
        return min(sum(self.budgets), num_items)

    def _ways(self, num_items: int) -> list[list[int]]:
        """[i][r]: the ways to give each of r items one of the first i types."""
        ways = [[1] + [0] * num_items]
        for budget in self.budgets:
            ways.append([sum(_splits(ways[-1], r, budget)) for r in range(num_items + 1)])
        return ways

    def count(self, num_items: int, num_types: int) -> int:
        if sum(self.budgets) > num_items:
            return self._ways(num_items)[-1][-1]
        orders = math.prod(map(math.factorial, self.budgets))
        return math.perm(num_items, sum(self.budgets)) // orders

    def _sample_sizes(self, key: Array, num_items: int) -> Array:
        """int32[k], each type's number of items in a uniformly random full assignment."""
        if sum(self.budgets) <= num_items:
            return jnp.array(self.budgets, jnp.int32)
        ways, left, sizes = self._ways(num_items), jnp.int32(num_items), []
        for i, budget in reversed(list(enumerate(self.budgets))):
            logits = np.full((num_items + 1, min(budget, num_items) + 1), -np.inf, np.float32)
            for r in range(num_items + 1):
                for size, number in enumerate(_splits(ways[i], r, budget)):
                    if number:
                        logits[r, size] = math.log(number) - math.log(ways[i + 1][r])
            noise = randomness.gumbel(randomness.fold_in(key, i), logits.shape[1:])
            sizes.append(argmax(jnp.asarray(logits)[left] + noise))
            left -= sizes[-1]
        return jnp.stack(sizes[::-1])

    def sample(self, key: Array, num_items: int, num_types: int) -> Array:

        def visit(ends: Array, draw: Array) -> tuple[Array, Array]:
            # Draw from an urn without replacement. `ends` is the running total of its types.
            return ends - (draw < ends), (tally(draw >= ends) + 1) % (num_types + 1)

        unseen = np.arange(num_items, 0, -1, dtype=np.uint32)
        draws = randomness.bits(key, num_items) % unseen
        ends = running_sum(self._sample_sizes(key, num_items))
        return lax.scan(visit, ends, draws.astype(jnp.int32))[1]

    def sample_pairs(self, key: Array, count: int, num_items: int, num_types: int) -> Array | None:
        rank = sum(self.budgets)
        if rank > num_items or not sampling.is_sparse(rank, num_items):
            return None
        types = np.arange(1, num_types + 1, dtype=np.int32).repeat(self.budgets)
        return sampling.any_items(key, count, types, (num_items, num_types), rank)


def counts_by_type(name: str, given: Any) -> Any:
    """A tuple of whole numbers, or a `Keyed` that waits for the labels."""
    if isinstance(table := labels.keyed(given), labels.Keyed):
        return table
    return tuple(validation.whole_number(f"{name}[{i}]", count) for i, count in enumerate(given))


def _splits(earlier: list[int], items: int, budget: int) -> list[int]:
    """For each size that one more type may have, the ways to type `items` items."""
    ways, choices = [], 1
    for size in range(min(budget, items) + 1):
        ways.append(choices * earlier[items - size])
        choices = choices * (items - size) // (size + 1)
    return ways
