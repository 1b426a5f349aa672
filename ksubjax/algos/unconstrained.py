"""Algorithms that visit each item once and choose its type: Algorithms 2 and 3, and greedy."""

import abc
import copy
import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.algos.base import Algorithm, Guarantee, Partial, nothing_assigned, require, underlying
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
        return OnePassState(**nothing_assigned(space), key=key, item=_next_item(space, 0))

    def ask(self, state: OnePassState) -> Queries:
        n, k = state.space.shape
        items, mask = jnp.full(k, jnp.minimum(state.item, n - 1)), _open_types(state)
        queries = Queries(base=state.assignment, items=items, types=indices(k) + 1, mask=mask)
        return state.with_base(queries)

    def tell(self, state: OnePassState, values: Array) -> OnePassState:
        values, base = state.split_base(values)
        allowed = _open_types(state)
        logits = jnp.log(self.type_probabilities(jnp.where(allowed, values - base, -jnp.inf)))
        noise = randomness.gumbel(randomness.fold_in(state.key, state.item), logits.shape)
        choice = argmax(logits + noise, allowed)
        told = state.replace(
            assignment=state.assignment.at[state.item].set(choice + 1),
            value=values[choice],
            item=_next_item(state.space, state.item + 1),
        )
        return select(self.done(state), state, told)

    def query_range(self, space: Space) -> tuple[int, int]:
        count = int(_open_pairs(space).sum())
        return (count + (count > 0 and not space.empty_is_zero),) * 2


def _open_pairs(space: Space) -> np.ndarray:
    """bool[n + 1, k], the pairs that are neither fixed nor forbidden. The last row has none."""
    return np.pad(space.host_extensions(space.start), [(0, 1), (0, 0)])


def _open_types(state: OnePassState) -> Array:
    return jnp.asarray(_open_pairs(state.space))[state.item]


def _next_item(space: Space, first: Array | int) -> Array:
    """int32, the first item from `first` on that has a type to choose, or else n."""
    items = indices(space.num_items + 1)
    waiting = _open_pairs(space).any(axis=1) & (items >= first)
    return jnp.where(waiting, items, space.num_items).min()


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
        if not isinstance(underlying(space, exactly=True), Unconstrained) or space.num_types < 2:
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
        if not isinstance(underlying(space, exactly=True), Unconstrained) or not space.monotone:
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
        known = copy.copy(space)
        object.__setattr__(known, "empty_is_zero", True)
        return super().init(key, known)

    def ranking(self, state: OnePassState, values: Array) -> Array:
        return values

    def query_range(self, space: Space) -> tuple[int, int]:
        return (int(_open_pairs(space).sum()),) * 2
