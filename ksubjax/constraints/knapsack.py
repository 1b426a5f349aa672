"""A budget on the total cost of the assigned items."""

import dataclasses
import functools
import math
from collections.abc import Iterable
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ksubjax.constraints.base import Constraint
from ksubjax.support import randomness, validation
from ksubjax.support.arrays import indices

_MOST_UNITS = 2**30


@dataclasses.dataclass(frozen=True, init=False)
class Knapsack(Constraint):
    """The assigned items cost at most `budget` in all, whatever their types.

    Costs add up as the decimals that were typed, so three of 0.1 fit in 0.3. If their total
    needs more than nine digits, each is rounded up in the ninth.

    Args:
      costs: [n] positive numbers.
      budget: the most that may be spent.
    """

    costs: tuple[float, ...]
    budget: float

    def __init__(self, costs: Iterable[float], budget: float) -> None:
        prices = validation.real_array("costs", costs, least=0)
        if prices.ndim != 1 or not prices.all():
            raise ValueError("costs must be a flat list with one positive cost for each item.")
        object.__setattr__(self, "costs", tuple(prices.tolist()))
        object.__setattr__(self, "budget", validation.real_number("budget", budget, least=0))

    @functools.cached_property
    def _units(self) -> tuple[np.ndarray, int]:
        """Costs and budget as integers, so that no sum depends on its order."""
        budget = Fraction(repr(self.budget))
        costs = [min(Fraction(repr(cost)), 2 * budget or Fraction(1)) for cost in self.costs]
        total = sum(costs)
        scale = min(
            Fraction(math.lcm(*(c.denominator for c in costs))), Fraction(_MOST_UNITS) / total
        )
        units = np.array([math.ceil(cost * scale) for cost in costs], np.int32)
        return units, min(math.floor(budget * scale), int(units.sum()))

    def _room(self, assignment: Array) -> Array:
        costs, budget = self._units
        return budget - jnp.sum(jnp.where(assignment > 0, costs, 0), dtype=jnp.int32)

    def check(self, num_items: int, num_types: int) -> None:
        if len(self.costs) != num_items:
            raise ValueError(f"costs has {len(self.costs)} entries for {num_items} items.")

    def feasible(self, assignment: Array) -> Array:
        return self._room(assignment) >= 0

    def extensions(self, assignment: Array, num_types: int) -> Array:
        fits = (assignment == 0) & (self._room(assignment) >= self._units[0])
        return jnp.broadcast_to(fits[:, None], (fits.size, num_types))

    def rank(self, num_items: int, num_types: int) -> int:
        costs, budget = self._units
        return int(np.sum(np.cumsum(np.sort(costs)) <= budget))

    def heaviest(self, weights: Array) -> Array:
        """The heavier of two full assignments: one filled by weight, one by weight per cost."""
        empty = jnp.zeros(len(weights), jnp.int32)
        orders = jnp.stack([weights, weights / jnp.array(self.costs, jnp.float32)[:, None]])
        by_weight, by_density = jax.vmap(self.fill, (None, 0))(empty, orders)
        lead = jnp.where(by_weight > 0, 1, 0) - jnp.where(by_density > 0, 1, 0)
        return jnp.where(jnp.sum(lead * weights.max(axis=1)) > 0, by_weight, by_density)

    def sample(self, key: Array, num_items: int, num_types: int) -> Array:
        order = randomness.uniform(key, (num_items, num_types))
        return self.fill(jnp.zeros(num_items, jnp.int32), order)

    def may_follow(self, assignment: Array, num_types: int) -> Array:
        # The items from the next one on must be able to crowd out each item passed over.
        costs = jnp.asarray(self._units[0])
        passed = jnp.roll(lax.cummin(jnp.where(assignment == 0, costs, _MOST_UNITS)), 1)
        least_left = self._room(assignment) - lax.cumsum(costs, reverse=True)
        return (indices(costs.size) == 0) | (passed > least_left)
