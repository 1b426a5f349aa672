"""Algorithms that visit each item once and choose its type: Algorithms 2 and 3, and greedy."""

import abc
import dataclasses

import jax.numpy as jnp
from jax import Array

from ksubjax.algos.base import Algorithm, Guarantee, Partial, nothing_assigned, require
from ksubjax.algos.queries import Queries
from ksubjax.constraints import Unconstrained
from ksubjax.space import Space
from ksubjax.support import randomness
from ksubjax.support.arrays import argmax, indices, tally
from ksubjax.support.pytree import select


class OnePassState(Partial):
    key: Array
    item: Array  # int32, the next item to assign


class _OnePass(Algorithm):
    """Asks for the k types of each item in turn, and draws one of them.

    The answer for the chosen type serves as the value of the assignment, so there are nk queries,
    and one more if f(0) is unknown.
    """

    @abc.abstractmethod
    def type_probabilities(self, gains: Array) -> Array:
        """float32[k] chances for one item, from its estimated marginal `gains`: float32[k]."""

    def init(self, key: Array, space: Space) -> OnePassState:
        require(self, space, Unconstrained)
        return OnePassState(**nothing_assigned(space), key=key, item=jnp.int32(0))

    def ask(self, state: OnePassState) -> Queries:
        n, k = state.space.shape
        items, mask = jnp.full(k, jnp.minimum(state.item, n - 1)), jnp.full(k, state.item < n)
        queries = Queries(base=state.assignment, items=items, types=indices(k) + 1, mask=mask)
        return state.with_base(queries)

    def tell(self, state: OnePassState, values: Array) -> OnePassState:
        values, base = state.split_base(values)
        logits = jnp.log(self.type_probabilities(values - base))
        noise = randomness.gumbel(randomness.fold_in(state.key, state.item), logits.shape)
        choice = argmax(logits + noise)
        told = state.replace(
            assignment=state.assignment.at[state.item].set(choice + 1),
            value=values[choice],
            item=state.item + 1,
        )
        return select(self.done(state), state, told)

    def query_range(self, space: Space) -> tuple[int, int]:
        count = space.num_items * space.num_types + (not space.empty_is_zero)
        return count, count


@dataclasses.dataclass(frozen=True)
class RandomizedNonMonotone(_OnePass):
    """Algorithm 2 (Iwata, Tanigawa and Yoshida): half of OPT without monotonicity, for k >= 2."""

    def type_probabilities(self, gains: Array) -> Array:
        order = jnp.argsort(-gains)
        positive, place = jnp.maximum(gains[order], 0), indices(gains.size) + 1
        last = jnp.maximum(tally(positive > 0), 1)
        exponent = jnp.minimum(place, last - 1).astype(jnp.float32)
        halving = jnp.where(place <= last, 0.5**exponent, 0)
        by_place = jnp.where(last == 2, positive / positive.sum(), halving)
        return jnp.zeros_like(gains).at[order].set(by_place)

    def guarantee(self, space: Space) -> Guarantee | None:
        if not isinstance(space.constraint, Unconstrained) or space.num_types < 2:
            return None
        return Guarantee(1 / 2, 20.0 * space.num_items, self.query_range(space)[1])


@dataclasses.dataclass(frozen=True)
class RandomizedMonotone(_OnePass):
    """Algorithm 3: k / (2k - 1) of OPT, drawing types in proportion to [gain]+ ** (k - 1)."""

    def type_probabilities(self, gains: Array) -> Array:
        positive = jnp.maximum(gains, 0)
        # Scaling by the largest gain keeps the power within float32.
        powers = (positive / positive.max()) ** (gains.size - 1)
        return jnp.where(positive.max() > 0, powers / powers.sum(), indices(gains.size) == 0)

    def guarantee(self, space: Space) -> Guarantee | None:
        if not isinstance(space.constraint, Unconstrained) or not space.monotone:
            return None
        n, k = space.shape
        return Guarantee(k / (2 * k - 1), (16 - 2 / k) * n, self.query_range(space)[1])


@dataclasses.dataclass(frozen=True)
class UnconstrainedGreedy(_OnePass):
    """Ward and Zivny's deterministic algorithm: gives each item in turn its best type."""

    def type_probabilities(self, gains: Array) -> Array:
        return (indices(gains.size) == argmax(gains)).astype(jnp.float32)

    def init(self, key: Array, space: Space) -> OnePassState:
        # Comparing an item's types needs no f(0).
        return super().init(key, dataclasses.replace(space, empty_is_zero=True))

    def ranking(self, state: OnePassState, values: Array) -> Array:
        return values

    def query_range(self, space: Space) -> tuple[int, int]:
        return (space.num_items * space.num_types,) * 2
