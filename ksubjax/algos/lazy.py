"""Greedy algorithms that reuse old gains, which submodularity makes upper bounds on new ones."""

import abc
import dataclasses

import jax.numpy as jnp
from jax import Array

from ksubjax.algos.base import Algorithm, Partial, nothing_assigned, require, underlying
from ksubjax.algos.greedy import Greedy
from ksubjax.algos.queries import Queries
from ksubjax.constraints import IndividualSize
from ksubjax.constraints.matroid import ItemMatroid
from ksubjax.space import Space
from ksubjax.support import validation
from ksubjax.support.arrays import argmax, assign_best, indices
from ksubjax.support.pytree import select, when


class LazyState(Partial):
    """Every table is [n, k]."""

    allowed: Array  # bool, the pairs that may extend the assignment
    bounds: Array  # float32, each pair's latest gain; infinite before the first
    answers: Array  # float32, the values that those gains came from
    fresh: Array  # bool, whether the gain is for the present assignment
    best_single: Array  # float32, the largest gain of the first batch
    threshold: Array  # float32


class _Lazy(Algorithm):
    """Asks for every single pair, and from then on for one pair at a time."""

    @abc.abstractmethod
    def _eligible(self, state: LazyState) -> tuple[LazyState, Array]:
        """The pairs, bool[n, k], whose first is to be added if its gain still holds."""

    def init(self, key: Array, space: Space) -> LazyState:
        return LazyState(
            **nothing_assigned(space),
            allowed=space.extensions(space.empty()),
            bounds=jnp.full(space.shape, jnp.inf, jnp.float32),
            answers=jnp.zeros(space.shape, jnp.float32),
            fresh=jnp.zeros(space.shape, bool),
            best_single=jnp.float32(jnp.inf),
            threshold=jnp.float32(jnp.inf),
        )

    def _wanted(self, state: LazyState) -> Array:
        eligible = self._eligible(state)[1]
        first = eligible & (indices(eligible.size) == argmax(eligible)).reshape(eligible.shape)
        return jnp.where(jnp.isinf(state.best_single), state.allowed, first)

    def ask(self, state: LazyState) -> Queries:
        return state.with_base(Queries.from_pairs(state.assignment, self._wanted(state)))

    def tell(self, state: LazyState, values: Array) -> LazyState:
        wanted = self._wanted(state)
        answers, base = state.split_base(values)
        answers = jnp.where(wanted, answers.reshape(wanted.shape), state.answers)
        bounds = jnp.where(wanted, answers - base, state.bounds)
        largest = jnp.max(bounds, where=wanted, initial=-jnp.inf)
        best_single = jnp.where(jnp.isinf(state.best_single), largest, state.best_single)
        state = state.replace(threshold=state.threshold.astype(bounds.dtype))
        told = self._eligible(state)[0].replace(
            value=base,
            bounds=bounds,
            answers=answers,
            fresh=state.fresh | wanted,
            best_single=best_single,
        )
        told, eligible = self._eligible(told)
        pair = argmax(eligible)

        def add(state: LazyState) -> LazyState:
            assignment = assign_best(state.assignment, eligible, eligible)
            return state.replace(
                assignment=assignment,
                value=state.answers.ravel()[pair],
                allowed=state.space.extensions(assignment),
                fresh=jnp.zeros_like(state.fresh),
            )

        return select(wanted.any(), when((eligible & told.fresh).ravel()[pair], add, told), state)

    def query_range(self, space: Space) -> tuple[int, int]:
        fewest, most = Greedy().query_range(space)
        return min(fewest, 1), most + (not space.empty_is_zero)


@dataclasses.dataclass(frozen=True)
class LazyGreedy(_Lazy):
    """Asks again only for the pair whose old gain is highest, and adds it if it stays highest.

    With an exact oracle it returns `Greedy`'s answer, ties included.
    """

    def _eligible(self, state: LazyState) -> tuple[LazyState, Array]:
        highest = jnp.max(state.bounds, where=state.allowed, initial=-jnp.inf)
        return state, state.allowed & (state.bounds == highest)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ThresholdGreedy(_Lazy):
    """Nie et al. (2023): adds each pair whose gain reaches a threshold that keeps falling.

    The threshold starts at the best single gain d, and falls by the factor 1 - epsilon. The
    algorithm stops at (1 - epsilon) epsilon d / (2 B), or at 3 B under individual sizes, so it
    may leave budget unspent.
    """

    epsilon: float = 0.1

    def __post_init__(self) -> None:
        epsilon = validation.real_number("epsilon", self.epsilon, least=1e-4, most=0.99)
        object.__setattr__(self, "epsilon", epsilon)

    def init(self, key: Array, space: Space) -> LazyState:
        require(self, space, IndividualSize, ItemMatroid)
        return super().init(key, space)

    def _eligible(self, state: LazyState) -> tuple[LazyState, Array]:
        decay, start = 1 - self.epsilon, state.best_single
        highest = jnp.max(state.bounds, where=state.allowed, initial=0)
        # Jump straight to the first threshold that some pair may reach.
        falls = jnp.ceil(jnp.log(highest / start) / jnp.log(jnp.float32(decay)))
        reachable = jnp.fmin(start * decay ** jnp.maximum(falls, 0), highest)
        threshold = jnp.where(highest >= state.threshold, state.threshold, reachable)
        parts = 3 if isinstance(underlying(state.space), IndividualSize) else 2
        lowest = decay * self.epsilon * jnp.maximum(start, 0) / (parts * max(state.space.rank, 1))
        eligible = state.allowed & (state.bounds >= threshold) & (threshold > lowest)
        return state.replace(threshold=threshold), eligible
