"""What every constraint offers."""

import abc
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ksubjax.constraints.limits import Demands, Limit
from ksubjax.support import randomness
from ksubjax.support.arrays import assign_best, indices
from ksubjax.support.labels import Labels


class Constraint(abc.ABC):
    """A family of feasible assignments that is closed under unassigning items.

    A constraint is immutable and hashable, and fixed at compile time. A subclass needs only
    `feasible`; the other methods have general, slower forms. An assignment is *full* if it is
    feasible and nothing can extend it. `a & b` allows what both allow.
    """

    @abc.abstractmethod
    def feasible(self, assignment: Array) -> Array:
        """Whether `assignment`: int32[n] is feasible."""

    def check(self, num_items: int, num_types: int) -> None:  # noqa: B027
        """Raises ValueError if the constraint was made for another n or k."""

    def extensions(self, assignment: Array, num_types: int) -> Array:
        """bool[n, k], the (item, type) pairs that may be added to a feasible `assignment`."""

        def allows(item: Array, type_: Array) -> Array:
            return (assignment[item] == 0) & self.feasible(assignment.at[item].set(type_))

        over_types = jax.vmap(allows, (None, 0))
        return jax.vmap(over_types, (0, None))(indices(assignment.size), indices(num_types) + 1)

    def loose_extensions(self, assignment: Array, num_types: int) -> Array:
        """`extensions`, with the pairs too that were held back only to be sure of least counts."""
        return self.extensions(assignment, num_types)

    def rank(self, num_items: int, num_types: int) -> int:
        """The most items that a feasible assignment holds, or a bound on that.

        The general form tries every assignment of a small space. In a larger one it fills in
        several orders, and if their sizes differ it answers n.
        """
        shape, random = (num_items, num_types), np.random.RandomState(0)
        with jax.core.eval_context():
            if num_items * math.log2(num_types + 1) <= 14:
                every = np.indices((num_types + 1,) * num_items, np.int32).reshape(num_items, -1).T
                feasible = np.asarray(jax.jit(jax.vmap(self.feasible))(every), bool)
                return int(np.count_nonzero(every[feasible], axis=1).max(initial=0))
            count = int(np.clip(2**24 // (num_items**2 * num_types), 4, 64))
            orders = random.random_sample((count, *shape)).astype(np.float32)
            orders[0], orders[1] = 0, np.arange(orders[1].size).reshape(shape)
            orders[2::2] += 2 * random.random_sample((len(orders[2::2]), 1, num_types))
            fill = jax.jit(jax.vmap(self.fill, (None, 0)))
            sizes = np.count_nonzero(
                np.asarray(fill(np.zeros(num_items, np.int32), orders)), axis=1
            )
        return int(sizes[0]) if np.ptp(sizes) == 0 else num_items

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
            allowed = self.extensions(carry[0], num_types)  # Called once, it is compiled once.
            return assign_best(carry[0], weights, allowed), allowed.any()

        return lax.while_loop(lambda carry: carry[1], extend, (assignment, jnp.bool_(True)))[0]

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

        This spares enumeration its dead ends.
        """
        return jnp.ones(assignment.size, bool)

    def __and__(self, other: "Constraint") -> "Constraint":
        from ksubjax.constraints.intersection import Intersection

        return self if other is self else Intersection((self, other))

    def all_parts(self) -> tuple["Constraint", ...]:
        """The constraints that this is the intersection of."""
        return (self,)

    def runs_own_code(self) -> bool:
        """Whether any of it was written by the user."""
        return not type(self).__module__.startswith("ksubjax.")

    def with_labels(self, items: Labels, types: Labels) -> "Constraint":
        """The same constraint, with any values that came by label put in these labels' order."""
        return self

    def in_words(self, items: Labels, types: Labels) -> str:
        """A short name for messages."""
        shown = repr(self)
        return shown if len(shown) <= 80 and " at 0x" not in shown else type(self).__name__

    def linear_limits(self, num_items: int, num_types: int) -> tuple[Limit, ...]:
        """Limits that every feasible assignment keeps.

        Those of the library's own constraints say, with the demands, exactly what is final.
        """
        return ()

    def final_demands(self, num_items: int, num_types: int) -> Demands | None:
        """What a final answer must hold, if anything."""
        return None

    def pair_shares(self, num_items: int, num_types: int) -> np.ndarray | None:
        """float64[n, k], the share of a budget of money that each pair takes, if there is one."""
        return None


class SameSize(Constraint):
    """A constraint under which all full assignments are of one size, as in a matroid."""

    def rank(self, num_items: int, num_types: int) -> int:
        with jax.core.eval_context():
            full = self.heaviest(jnp.zeros((num_items, num_types), jnp.float32))
            return int(jnp.count_nonzero(full))

    def may_follow(self, assignment: Array, num_types: int) -> Array:
        # Filling from the last item backwards shows how late the next item may be.
        items = indices(assignment.size)
        late_first = jnp.broadcast_to(items[:, None], (items.size, num_types))
        added = self.fill(assignment, late_first) != assignment
        return items <= jnp.min(jnp.where(added, items, items.size))


def require_constraint(constraint: Any) -> Constraint:
    if not isinstance(constraint, Constraint):
        raise TypeError(
            f"constraint must be one of ks.constraints, such as TotalSize(6), not {constraint!r}."
        )
    return constraint


def check_fit(constraint: Constraint, num_items: int, num_types: int) -> None:
    """Raises ValueError unless `constraint` suits n and k, and has somewhere to start from."""
    with jax.core.eval_context():
        constraint.check(num_items, num_types)
        is_own = constraint.runs_own_code() and constraint.all_parts()[0] is constraint
        if is_own and not constraint.feasible(jnp.zeros(num_items, jnp.int32)):
            raise ValueError(
                f"{type(constraint).__name__} rejects the empty assignment, but unassigning an "
                "item must keep an assignment feasible. For what an answer must hold, use "
                "ks.constraints.Fair or the problem's fixed=."
            )
