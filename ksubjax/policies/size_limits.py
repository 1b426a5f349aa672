"""A total size or individual sizes as data, so that many budgets share one compiled program."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ksubjax.constraints import Constraint, IndividualSize, TotalSize, sampling
from ksubjax.constraints.matroid import ItemMatroid
from ksubjax.space import Space
from ksubjax.support.arrays import argmax, indices, one_hot, tally
from ksubjax.support.pairs import expand
from ksubjax.support.pytree import Pytree, most

# Lists are padded to the first of these that holds them. A larger budget has its own program.
_WIDTHS = (8, 32, 128)


class SizeLimits(Constraint, Pytree):
    """At most `total` items, and at most `budgets[i]` of type i + 1.

    Attributes:
      total: int32.
      budgets: int32[k].
      types: int32[width], the type of each slot of a full action: 0 for any, and -1 for none.
    """

    total: Array
    budgets: Array
    types: Array

    def _room(self, assignment: Array) -> tuple[Array, Array]:
        used = tally(one_hot(assignment, len(self.budgets)), axis=0)
        return self.total - used.sum(dtype=jnp.int32), self.budgets - used

    def feasible(self, assignment: Array) -> Array:
        in_all, by_type = self._room(assignment)
        return (in_all >= 0) & jnp.all(by_type >= 0)

    def extensions(self, assignment: Array, num_types: int) -> Array:
        in_all, by_type = self._room(assignment)
        return (assignment == 0)[:, None] & ((by_type > 0) & (in_all > 0))

    def rank(self, num_items: int, num_types: int) -> int:
        return len(self.types)

    def heaviest_pairs(self, weights: Array) -> Array:
        """`heaviest`, as a list."""
        num_types, slots = weights.shape[1], indices(len(self.types))
        items, types = np.divmod(np.arange(weights.size, dtype=np.int32), num_types)

        def take(slot: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            scores, room, pairs = carry
            pair = argmax(scores, scores > -jnp.inf)
            item, type_ = lax.div(pair, np.int32(num_types)), lax.rem(pair, np.int32(num_types))
            room -= indices(num_types) == type_
            closed = jnp.where(room[type_] > 0, -1, type_)
            scores = jnp.where((items == item) | (types == closed), -jnp.inf, scores)
            return scores, room, jnp.where((slots == slot) & (slot < self.total), pair, pairs)

        finite = jnp.fmax(weights, jnp.finfo(jnp.float32).min)
        scores = jnp.where(self.budgets > 0, finite, -jnp.inf).ravel()
        start = scores, jnp.asarray(self.budgets), jnp.full_like(slots, -1)
        return lax.fori_loop(jnp.int32(0), most(self.total), take, start)[2]

    def heaviest(self, weights: Array) -> Array:
        return expand(self.heaviest_pairs(weights), *weights.shape)

    def sample_pairs(self, key: Array, count: int, num_items: int, num_types: int) -> Array:
        return sampling.any_items(key, count, self.types, (num_items, num_types), most(self.total))


@jax.tree_util.register_pytree_with_keys_class
class SharedSpace(Space):
    """A space whose `SizeLimits` are traced. Its `rank` is only a bound."""

    def __init__(self, **fields: Any) -> None:  # They were checked in the space that they are from.
        vars(self).update(fields)

    def tree_flatten_with_keys(self) -> tuple[list[Any], tuple[Any, ...]]:
        fixed = tuple(item for item in _fields(self).items() if item[0] != "constraint")
        return [(jax.tree_util.GetAttrKey("constraint"), self.constraint)], fixed

    @classmethod
    def tree_unflatten(cls, fixed: tuple[Any, ...], children: Any) -> "SharedSpace":
        return cls(**dict(fixed), constraint=children[0])


def _fields(space: Space) -> dict[str, Any]:
    return {field.name: getattr(space, field.name) for field in dataclasses.fields(space)}


def shared(space: Space) -> Space:
    """`space` with its budgets as data, if it is under a plain size constraint."""
    given, (num_items, num_types) = space.constraint, space.shape
    if type(given) is TotalSize:
        budgets, types = [space.rank] * num_types, [0] * space.rank
    elif type(given) is IndividualSize and sum(given.budgets) <= num_items:
        budgets = list(given.budgets)
        types = (np.arange(num_types).repeat(budgets) + 1).tolist()
    else:
        return space
    if space.rank > _WIDTHS[-1]:
        return space
    width = min(num_items, *(width for width in _WIDTHS if width >= space.rank))
    arrays = {
        "total": space.rank,
        "budgets": budgets,
        "types": [*types, *[-1] * (width - len(types))],
    }
    limits: Any = {name: np.array(value, np.int32) for name, value in arrays.items()}
    return SharedSpace(**{**_fields(space), "constraint": SizeLimits(**limits)})


def true_rank(space: Space) -> Array:
    """int32, the most items that a feasible assignment holds."""
    limits = space.constraint
    return jnp.int32(limits.total if isinstance(limits, SizeLimits) else space.rank)


def is_item_matroid(space: Space) -> Array | bool:
    """Whether the constraint is a matroid in which types play no part."""
    limits = space.constraint
    if isinstance(limits, SizeLimits):
        return jnp.all(limits.types <= 0)
    return isinstance(limits, ItemMatroid)


def heaviest_pairs(space: Space, weights: Array) -> Array:
    """int32[C, width], the heaviest full action for each of `weights`: [C, n, k]."""
    limits = space.constraint
    if isinstance(limits, SizeLimits):
        return jax.vmap(limits.heaviest_pairs)(weights)
    return space.listed(jax.vmap(limits.heaviest)(weights))
