"""A compact batch of value queries."""

import jax.numpy as jnp
from jax import Array, lax

from ksubjax.support.pairs import changed, listed
from ksubjax.support.pytree import Pytree


class Queries(Pytree):
    """Assignments that each differ from one base in at most one item.

    Attributes:
      base: int32[n].
      items: int32[Q], the item that each query changes.
      types: int32[Q], the type that it gives that item. The base's own type asks for the base.
      mask: bool[Q]. Slots that are False cost nothing, and their values are ignored.
    """

    base: Array
    items: Array
    types: Array
    mask: Array

    @classmethod
    def from_pairs(cls, base: Array, wanted: Array) -> "Queries":
        """One slot for each (item, type) pair, item by item, masked by `wanted`: bool[n, k]."""
        slots = jnp.arange(wanted.size, dtype=jnp.int32)
        num_types = wanted.shape[1]
        items = lax.div(slots, jnp.int32(num_types))
        return cls(base=base, items=items, types=slots - items * num_types + 1, mask=wanted.ravel())

    def pairs(self, slots: Array, num_types: int, width: int) -> Array:
        """int32[B, width + 1], `actions(slots)` as lists, if `width` holds the base."""
        base = listed(self.base, num_types, width)
        return changed(base, self.items[slots], self.types[slots], num_types)

    def actions(self, slots: Array) -> Array:
        """int32[B, n], the whole assignments in `slots`: int32[B]."""
        here = self.items[slots, None] == jnp.arange(self.base.size, dtype=jnp.int32)
        return jnp.where(here, self.types[slots, None], self.base)
