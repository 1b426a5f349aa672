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

from ksubjax.constraints import sampling
from ksubjax.constraints.base import Constraint
from ksubjax.support import randomness, validation
from ksubjax.support.arrays import indices, tally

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

    def sample_pairs(self, key: Array, count: int, num_items: int, num_types: int) -> Array | None:
        rank = self.rank(num_items, num_types)
        if not sampling.is_sparse(8 * rank, num_items):
            return None
        order = np.argsort(self._units[0], kind="stable")
        costs = jnp.asarray(self._units[0][order])

        def take(slot: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            # In order of cost, the items that still fit come first. `taken` is kept sorted.
            taken, room = carry
            fitting = jnp.searchsorted(costs, room, side="right").astype(jnp.int32)
            left = fitting - tally(taken < fitting, axis=0)
            place = randomness.below(for_items[slot], left)
            place += tally((taken < fitting) & (taken - indices(rank)[:, None] <= place), axis=0)
            place = jnp.where(left > 0, place, num_items)
            before = jnp.roll(taken, 1, axis=0).at[0].set(-1)
            return jnp.clip(place, before, taken), room - jnp.where(left > 0, costs[place], 0)

        for_items, for_types = randomness.word_pairs(key, (rank, count))
        start = (
            jnp.full((rank, count), num_items, jnp.int32),
            jnp.full(count, np.int32(self._units[1])),
        )
        taken = lax.fori_loop(jnp.int32(0), jnp.int32(rank), take, start)[0]
        items = jnp.asarray(order, jnp.int32)[taken]
        pairs = sampling.typed(for_types, items, np.zeros(rank, np.int32), num_types)
        return jnp.where(num_items > taken.T, pairs, -1)

    def may_follow(self, assignment: Array, num_types: int) -> Array:
        # The items from the next one on must be able to crowd out each item passed over.
        costs = jnp.asarray(self._units[0])
        passed = jnp.roll(lax.cummin(jnp.where(assignment == 0, costs, _MOST_UNITS)), 1)
        least_left = self._room(assignment) - lax.cumsum(costs, reverse=True)
        return (indices(costs.size) == 0) | (passed > least_left)
