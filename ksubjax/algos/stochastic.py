"""Stochastic greedy (Ohsaka and Yoshida 2015)."""

import dataclasses
import math

import jax
import jax.numpy as jnp
from jax import Array

from ksubjax.algos.base import Algorithm, require, underlying
from ksubjax.algos.greedy import Greedy, GreedyState
from ksubjax.algos.queries import Queries
from ksubjax.constraints import IndividualSize, TotalSize
from ksubjax.space import Space
from ksubjax.support import randomness, validation
from ksubjax.support.arrays import argmax, assign_best, one_hot, tally
from ksubjax.support.pytree import select, when


class StochasticState(GreedyState):
    key: Array
    places: Array  # int32[n], the order in which this round samples the unassigned items
    seen: Array  # int32, how many of them have been answered
    wanted: Array  # int32, how many of them the sample has grown to
    values: Array  # float32[n, k]


@dataclasses.dataclass(frozen=True, kw_only=True)
class StochasticGreedy(Algorithm):
    """Greedy on a random sample of the items in each round, under total or individual sizes.

    With s items assigned and a budget of B, the sample has (n - s) / (B - s) log(B / failure)
    items. Under individual sizes, s and the B in the fraction are those of the leading pair's
    type, and the sample grows until it is large enough for that type.

    Args:
      failure: the chance allowed that some round's sample misses what an optimum needs.
    """

    failure: float = 0.1

    def __post_init__(self) -> None:
        failure = validation.real_number("failure", self.failure, least=1e-12, most=0.99)
        object.__setattr__(self, "failure", failure)

    def init(self, key: Array, space: Space) -> StochasticState:
        require(self, space, TotalSize, IndividualSize)
        return self._round(space, key, space.empty())

    def _sample_sizes(self, space: Space, assignment: Array) -> Array:
        """int32[k], the sample that each type needs."""
        if isinstance(constraint := underlying(space), IndividualSize):
            used = tally(one_hot(assignment, space.num_types), axis=0)
            budgets = jnp.array([min(b, space.rank) for b in constraint.budgets], jnp.int32)
        else:
            used, budgets = jnp.full(space.num_types, tally(assignment > 0)), jnp.int32(space.rank)
        factor = math.log(max(space.rank, 1) / self.failure)
        sizes = jnp.ceil((space.num_items - used) / (budgets - used) * factor)
        return jnp.fmin(sizes, tally(assignment == 0)).astype(jnp.int32)

    def _round(self, space: Space, key: Array, assignment: Array) -> StochasticState:
        key, order_key = randomness.split(key)
        draws = randomness.uniform(order_key, assignment.shape)
        allowed = space.extensions(assignment)
        return StochasticState(
            space=space,
            assignment=assignment,
            allowed=allowed,
            key=key,
            places=jnp.argsort(jnp.argsort(draws + ~allowed.any(axis=1))).astype(jnp.int32),
            seen=jnp.int32(0),
            wanted=self._sample_sizes(space, assignment).min(),
            values=jnp.zeros(space.shape, jnp.float32),
        )

    def ask(self, state: StochasticState) -> Queries:
        new = (state.places >= state.seen) & (state.places < state.wanted)
        return Queries.from_pairs(state.assignment, state.allowed & new[:, None])

    def tell(self, state: StochasticState, values: Array) -> StochasticState:
        space = state.space
        table = jnp.where(self.ask(state).mask, values, state.values.ravel()).reshape(space.shape)
        sampled = state.allowed & (state.places < state.wanted)[:, None]
        leading_type = argmax(table, sampled) % space.num_types
        enough = state.wanted >= self._sample_sizes(space, state.assignment)[leading_type]

        def add(state: StochasticState) -> StochasticState:
            added = self._round(space, state.key, assign_best(state.assignment, table, sampled))
            return added.replace(values=jnp.zeros_like(table))

        grown = state.replace(seen=state.wanted, wanted=state.wanted + 1, values=table)
        return select(state.allowed.any(), when(enough, add, grown), state)

    def ranking(self, state: StochasticState, values: Array) -> Array:
        return values

    def query_range(self, space: Space) -> tuple[int, int]:
        if underlying(space) is not space.constraint:
            return Greedy().query_range(space)
        if isinstance(space.constraint, IndividualSize):
            return space.rank, Greedy().query_range(space)[1]
        with jax.core.eval_context():
            filled = jnp.tri(space.rank, space.num_items, -1, jnp.int32)
            count = int(jax.vmap(lambda some: self._sample_sizes(space, some))(filled).sum())
        return count, count
