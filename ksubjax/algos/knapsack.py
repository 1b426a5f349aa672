"""Greedy plus best singleton, for a knapsack."""

import dataclasses

import jax.numpy as jnp
from jax import Array

from ksubjax.algos.base import Algorithm, Partial, nothing_assigned, require
from ksubjax.algos.greedy import Greedy
from ksubjax.algos.queries import Queries
from ksubjax.constraints import Knapsack
from ksubjax.space import Space
from ksubjax.support.arrays import argmax, assign_best
from ksubjax.support.pytree import select


class KnapsackState(Partial):
    allowed: Array  # bool[n, k], the pairs that still fit
    singleton: Array  # int32[n], the best assignment of one item
    singleton_value: Array  # float32


@dataclasses.dataclass(frozen=True)
class KnapsackGreedy(Algorithm):
    """Adds the pair of highest gain per cost while any fits, or takes the best single pair.

    Either alone can be arbitrarily bad, so the answer is the better of the two.
    """

    def init(self, key: Array, space: Space) -> KnapsackState:
        require(self, space, Knapsack)
        return KnapsackState(
            **nothing_assigned(space),
            allowed=space.extensions(space.empty()),
            singleton=space.empty(),
            singleton_value=jnp.float32(-jnp.inf),
        )

    def ask(self, state: KnapsackState) -> Queries:
        return state.with_base(Queries.from_pairs(state.assignment, state.allowed))

    def tell(self, state: KnapsackState, values: Array) -> KnapsackState:
        space, allowed = state.space, state.allowed
        answers, base = state.split_base(values)
        table = answers.reshape(space.shape)
        density = _per_cost(space, answers - base)
        assignment = assign_best(state.assignment, density, allowed)
        told = state.replace(
            assignment=assignment,
            value=answers[argmax(density, allowed)],
            allowed=space.extensions(assignment),
        )
        with_singleton = told.replace(
            singleton=assign_best(state.assignment, table, allowed),
            singleton_value=answers[argmax(table, allowed)],
        )
        return select(allowed.any(), select(state.assignment.any(), told, with_singleton), state)

    def ranking(self, state: KnapsackState, values: Array) -> Array | None:
        known_base = state.space.empty_is_zero
        return _per_cost(state.space, values - state.value).ravel() if known_base else None

    def solution(self, state: KnapsackState) -> Array:
        return jnp.where(state.singleton_value > state.value, state.singleton, state.assignment)

    def query_range(self, space: Space) -> tuple[int, int]:
        fewest, most = Greedy().query_range(space)
        return fewest, most + (not space.empty_is_zero)


def _per_cost(space: Space, gains: Array) -> Array:
    """float32[n, k], each pair's gain over its item's cost."""
    costs = jnp.array(space.constraint.costs, jnp.float32)  # type: ignore[attr-defined]
    return gains.reshape(space.shape) / costs[:, None]
