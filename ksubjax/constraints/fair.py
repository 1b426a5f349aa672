"""A total size, with a least and a most for each type."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ksubjax.constraints import sampling
from ksubjax.constraints.base import Constraint, SameSize
from ksubjax.constraints.limits import Demands, Limit
from ksubjax.constraints.size import counts_by_type
from ksubjax.support import labels, randomness, validation
from ksubjax.support.arrays import argmax, indices, one_hot, tally
from ksubjax.support.pairs import numbered


@dataclasses.dataclass(frozen=True, init=False)
class Fair(SameSize):
    """At most `total` items, of which each type has from its `least` to its `most`.

    An assignment is feasible if it leaves room for the least counts: the sum over types of
    max(count, least) is at most the total. Full ones, and so all final answers, meet them.

    Args:
      total: the most items in all.
      least: one number for every type, or one for each, in order or by label.
      most: likewise; by default the total.
    """

    total: int
    least: Any = 0
    most: Any = None

    def __init__(self, total: int, least: Any = 0, most: Any = None) -> None:
        object.__setattr__(self, "total", validation.whole_number("total", total))
        for name, given in (("least", least), ("most", most)):
            if isinstance(given, Mapping | labels.Keyed) or np.ndim(given):
                given = counts_by_type(name, given)
            elif given is not None or name == "least":
                given = validation.whole_number(name, given)
            object.__setattr__(self, name, given)
        if isinstance(self.least, int) and isinstance(self.most, tuple):
            object.__setattr__(self, "least", (self.least,) * len(self.most))

    def with_labels(self, items: labels.Labels, types: labels.Labels) -> Constraint:
        least, most = (
            labels.arrange(name, getattr(self, name), types, closed=True)
            for name in ("least", "most")
        )
        if isinstance(least, int):  # Its length is how `feasible` knows k.
            least = (least,) * len(types)
        bound = self if least is self.least and most is self.most else Fair(self.total, least, most)
        bound._check_counts(len(items), types)
        return bound

    def check(self, num_items: int, num_types: int) -> None:
        self._check_counts(num_items, range(1, num_types + 1))

    def _check_counts(self, num_items: int, types: labels.Labels) -> None:
        for name, given in (("least", self.least), ("most", self.most)):
            if np.ndim(given) and len(given) != len(types):
                raise ValueError(f"{name} has {len(given)} entries for {len(types)} types.")
        least = np.broadcast_to(self.least, len(types)).tolist()
        most = least if self.most is None else np.broadcast_to(self.most, len(types)).tolist()
        for label, low, high in zip(types, least, most, strict=True):
            if low > high:
                raise ValueError(f"Type {label!r} has least = {low}, above its most = {high}.")
        for name, room in (("the total", self.total), ("the number of items", num_items)):
            if sum(least) > room:
                raise ValueError(
                    f"No answer is feasible: the least counts {least} add up to {sum(least):,}, "
                    f"and {name} is {room:,}."
                )

    def _bounds(self, num_items: int, num_types: int) -> tuple[int, np.ndarray, np.ndarray]:
        """The size of a full assignment, and each type's least and most, int32[k]."""
        most = np.minimum(num_items if self.most is None else self.most, num_items)
        least, most = (np.full(num_types, part, np.int32) for part in (self.least, most))
        return min(self.total, num_items, int(most.sum())), least, most

    def _open_types(self, counts: Array, num_items: int) -> Array:
        """bool[..., k], the types that may have one more item, given `counts`: int32[..., k]."""
        rank, least, most = self._bounds(num_items, counts.shape[-1])
        spare = jnp.maximum(counts, least).sum(axis=-1, keepdims=True, dtype=jnp.int32) < rank
        return (counts < most) & (spare | (counts < least))

    def feasible(self, assignment: Array) -> Array:
        if not isinstance(self.least, tuple):
            raise ValueError("Fair learns the types from a Problem: ask its space.feasible.")
        rank, least, most = self._bounds(assignment.size, len(self.least))
        counts = tally(one_hot(assignment, len(least)), axis=0)
        return jnp.all(counts <= most) & (jnp.maximum(counts, least).sum(dtype=jnp.int32) <= rank)

    def extensions(self, assignment: Array, num_types: int) -> Array:
        counts = tally(one_hot(assignment, num_types), axis=0)
        return (assignment == 0)[:, None] & self._open_types(counts, assignment.size)

    def rank(self, num_items: int, num_types: int) -> int:
        return self._bounds(num_items, num_types)[0]

    def linear_limits(self, num_items: int, num_types: int) -> tuple[Limit, ...]:
        rank, least, most = self._bounds(num_items, num_types)
        by_type = np.minimum(most, rank - least.sum() + least)
        return Limit(0, 1, [rank]), Limit(np.arange(num_types), 1, by_type)

    def final_demands(self, num_items: int, num_types: int) -> Demands:
        least = self._bounds(num_items, num_types)[1]
        return Demands.none(num_items, num_types)._replace(least=least)

    def sample_pairs(self, key: Array, count: int, num_items: int, num_types: int) -> Array | None:
        rank = self.rank(num_items, num_types)
        if not sampling.is_sparse(rank, num_items):
            return None

        def draw(counts: Array, noise: Array) -> tuple[Array, Array]:
            chosen = argmax(noise, self._open_types(counts, num_items), axis=1)
            return counts + (chosen[:, None] == indices(num_types)), chosen + 1

        type_key, item_key = randomness.split(key)
        noise = randomness.uniform(type_key, (rank, count, num_types))
        types = lax.scan(draw, jnp.zeros((count, num_types), jnp.int32), noise)[1]
        untyped = np.ones(rank, np.int32)
        items = sampling.any_items(item_key, count, untyped, (num_items, 1), rank)
        return numbered(items, types.T, num_types)
