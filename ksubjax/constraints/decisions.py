"""Choices that are made already: pairs that every answer holds, and pairs that none may."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.constraints.base import Constraint
from ksubjax.constraints.limits import Demands, Limit
from ksubjax.support.labels import Labels, listing

Pairs = tuple[tuple[int, int], ...]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Decisions(Constraint):
    """What a problem's `fixed=` and `forbidden=` become. Give those, rather than make one.

    Attributes:
      fixed: (item, type) numbers. With the type 0, a final answer gives the item some type.
      forbidden: likewise. With the type 0, the item has no type at all.
    """

    fixed: Pairs = ()
    forbidden: Pairs = ()

    def check(self, num_items: int, num_types: int) -> None:
        for item, type_ in self.fixed + self.forbidden:
            if not (0 <= item < num_items and 0 <= type_ <= num_types):
                raise ValueError(
                    f"The pair {(item, type_)} was fixed or forbidden in a larger problem."
                )

    def _open(self, num_items: int, num_types: int) -> np.ndarray:
        """bool[n, k], the pairs that an answer may hold."""
        allowed = np.ones((num_items, num_types), bool)
        for item, type_ in self.forbidden:
            allowed[item, type_ - 1 if type_ else slice(None)] = False
        for item, type_ in self.fixed:
            allowed[item] &= (np.arange(num_types) + 1 == type_) | (type_ == 0)
        return allowed

    def feasible(self, assignment: Array) -> Array:
        assignment = jnp.asarray(assignment)
        items, types = np.array(self.fixed, np.int32).reshape(-1, 2).T
        kept = jnp.all((assignment[items] == types) | (types == 0))
        items, types = np.array(self.forbidden, np.int32).reshape(-1, 2).T
        held = assignment[items]
        return kept & ~jnp.any((held > 0) & ((held == types) | (types == 0)))

    def extensions(self, assignment: Array, num_types: int) -> Array:
        return (assignment == 0)[:, None] & jnp.asarray(self._open(assignment.size, num_types))

    def rank(self, num_items: int, num_types: int) -> int:
        return int(self._open(num_items, num_types).any(axis=1).sum())

    def linear_limits(self, num_items: int, num_types: int) -> tuple[Limit, ...]:
        return (Limit(0, (~self._open(num_items, num_types)).astype(np.float64), [0]),)

    def final_demands(self, num_items: int, num_types: int) -> Demands:
        demands = Demands.none(num_items, num_types)
        for item, type_ in self.fixed:
            demands.start[item] = max(demands.start[item], type_)
            demands.items[item] = True
        return demands

    @property
    def drops_only_items(self) -> bool:
        """Whether what is left to choose is the same problem on fewer items."""
        return all(type_ for _, type_ in self.fixed) and not any(t for _, t in self.forbidden)

    def in_words(self, items: Labels, types: Labels) -> str:
        return " and ".join(
            f"{name} {listing((items[i], types[t - 1]) if t else items[i] for i, t in pairs)}"
            for name, pairs in (("fixed", self.fixed), ("forbidden", self.forbidden))
            if pairs
        )
