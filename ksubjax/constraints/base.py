"""What every constraint offers."""

import abc

import jax
import jax.numpy as jnp
from jax import Array, lax

from ksubjax.support import randomness
from ksubjax.support.arrays import assign_best, indices


class Constraint(abc.ABC):
    """A family of feasible assignments that is closed under unassigning items.

    A constraint is immutable and hashable, and fixed at compile time. A subclass needs only
    `feasible`; the other methods have general, slower forms. An assignment is *full* if it is
    feasible and nothing can extend it. The general forms take all full assignments to be of
    one size, as they are in a matroid.
    """

    @abc.abstractmethod
    def feasible(self, assignment: Array) -> Array:
        """Whether `assignment`: int32[n] is feasible."""

    def check(self, num_items: int, num_types: int) -> None:  # noqa: B027
        """Raises ValueError if the constraint was made for another n or k."""

    def runs_own_code(self) -> bool:
        """Whether any of it was written by the user."""
        return not type(self).__module__.startswith("ksubjax.")

    def extensions(self, assignment: Array, num_types: int) -> Array:
        """bool[n, k], the (item, type) pairs that may be added to a feasible `assignment`."""

        def allows(item: Array, type_: Array) -> Array:
            return (assignment[item] == 0) & self.feasible(assignment.at[item].set(type_))

        over_types = jax.vmap(allows, (None, 0))
        return jax.vmap(over_types, (0, None))(indices(assignment.size), indices(num_types) + 1)

    def rank(self, num_items: int, num_types: int) -> int:
        """The most items that a feasible assignment holds."""
        with jax.core.eval_context():
            full = self.heaviest(jnp.zeros((num_items, num_types), jnp.float32))
            return int(jnp.count_nonzero(full))

    def count(self, num_items: int, num_types: int) -> int | None:
        """The number of full assignments, or None if only enumeration can tell."""
        return None

    def heaviest(self, weights: Array) -> Array:
        """int32[n], the full assignment that takes pairs in order of `weights`: [n, k].

        Under a matroid, no full assignment has a greater total weight.
        """
        return self.fill(jnp.zeros(len(weights), jnp.int32), weights)

    def fill(self, assignment: Array, weights: Array) -> Array:
        """int32[n], `assignment` extended in order of `weights`: [n, k] until it is full."""
        num_types = weights.shape[1]

        def extend(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            longer = assign_best(carry[0], weights, carry[1])
            return longer, self.extensions(longer, num_types)

        start = (assignment, self.extensions(assignment, num_types))
        return lax.while_loop(lambda carry: carry[1].any(), extend, start)[0]

    def sample(self, key: Array, num_items: int, num_types: int) -> Array:
        """int32[n], a full assignment that takes pairs in a uniformly random order."""
        return self.heaviest(randomness.uniform(key, (num_items, num_types)))

    def sample_pairs(self, key: Array, count: int, num_items: int, num_types: int) -> Array | None:
        """int32[count, rank] listed actions, distributed as `sample`'s, or None if it is no faster.

        This is what spares a random play from costing n.
        """
        return None

    def may_follow(self, assignment: Array, num_types: int) -> Array:
        """bool[n], False for items that cannot come next in a full assignment listed by item.

        This spares enumeration its dead ends. Filling from the last item backwards shows how
        late the next item may be.
        """
        items = indices(assignment.size)
        late_first = jnp.broadcast_to(items[:, None], (items.size, num_types))
        added = self.fill(assignment, late_first) != assignment
        return items <= jnp.min(jnp.where(added, items, items.size))
