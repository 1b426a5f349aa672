"""All that an algorithm or a policy may know of a problem."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
from jax import Array

from ksubjax.constraints import Constraint
from ksubjax.support import pairs, randomness, validation


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, kw_only=True)
class Space:
    """The shape of a problem. It holds no environment, so feedback is full-bandit by design.

    Attributes:
      num_items: n.
      num_types: k.
      constraint: which assignments are feasible.
      reward_range: (low, high), which holds every reward.
      monotone: whether assigning one more item never lowers the mean reward.
      empty_is_zero: whether f(0) = 0 is known, which saves some algorithms a query.
    """

    num_items: int
    num_types: int
    constraint: Constraint
    reward_range: tuple[float, float]
    monotone: bool
    empty_is_zero: bool = False

    def __post_init__(self) -> None:
        for name in ("num_items", "num_types"):
            size = validation.whole_number(name, getattr(self, name), least=1)
            object.__setattr__(self, name, size)
        bounds = validation.interval("reward_range", self.reward_range)
        object.__setattr__(self, "reward_range", bounds)
        if not isinstance(self.constraint, Constraint):
            raise TypeError(
                f"constraint must be one of ks.constraints, such as TotalSize(6), "
                f"not {self.constraint!r}."
            )
        self.constraint.check(self.num_items, self.num_types)

    @functools.cached_property
    def rank(self) -> int:
        """The most items that a feasible assignment holds."""
        return self.constraint.rank(self.num_items, self.num_types)

    @property
    def shape(self) -> tuple[int, int]:
        """(n, k), the shape of a table of (item, type) pairs."""
        return self.num_items, self.num_types

    def empty(self) -> Array:
        """int32[n], the assignment of nothing."""
        return jnp.zeros(self.num_items, jnp.int32)

    def extensions(self, assignment: Array) -> Array:
        """bool[n, k], the pairs that may be added to a feasible `assignment`."""
        return self.constraint.extensions(assignment, self.num_types)

    def feasible(self, assignment: Array) -> Array:
        """Whether `assignment`: int32[n] holds only known types and meets the constraint."""
        known = jnp.all((assignment >= 0) & (assignment <= self.num_types))
        return known & self.constraint.feasible(assignment)

    @property
    def width(self) -> int:
        """The length of a listed action."""
        return max(self.rank, 1)

    def listed(self, assignments: Array) -> Array:
        """int32[..., width] listed actions, from feasible `assignments`: int32[..., n]."""
        return pairs.listed(assignments, self.num_types, self.width)

    def expand(self, listed: Array) -> Array:
        """int32[..., n] assignments, from `listed` actions: int32[..., width]."""
        return pairs.expand(listed, *self.shape)

    def sample(self, key: Array, count: int) -> Array:
        """int32[count, n], independent random full assignments."""
        drawn = self._drawn_as_lists(key, count)
        if drawn is not None:
            return self.expand(drawn)
        draw = jax.vmap(lambda key: self.constraint.sample(key, *self.shape))
        return draw(randomness.split(key, count))

    def sample_pairs(self, key: Array, count: int) -> Array:
        """What `sample` gives, as listed actions: int32[count, width], or [count, n] if dense."""
        drawn = self._drawn_as_lists(key, count)
        return pairs.listed(self.sample(key, count), self.num_types) if drawn is None else drawn

    def _drawn_as_lists(self, key: Array, count: int) -> Array | None:
        if not pairs.stands_in(self.constraint, "sample_pairs", "sample"):
            return None
        return self.constraint.sample_pairs(key, count, *self.shape)

    def scaled(self, rewards: Array) -> Array:
        """`rewards` mapped from the reward range to [0, 1]."""
        low, high = self.reward_range
        return (rewards - low) / (high - low)
