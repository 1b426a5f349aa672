"""Greedy algorithms that weigh gains against costs."""

import dataclasses

import jax.numpy as jnp
from jax import Array, lax

from ksubjax.algos.base import Algorithm, Partial, nothing_assigned, require
from ksubjax.algos.greedy import Greedy
from ksubjax.algos.queries import Queries
from ksubjax.constraints import Knapsack
from ksubjax.constraints.knapsack import prices_of
from ksubjax.space import Space
from ksubjax.support import validation
from ksubjax.support.arrays import argmax, assign_best, indices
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
        if space.budget_shares is None:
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
        is_first = state.singleton_value == -jnp.inf
        return select(allowed.any(), select(is_first, with_singleton, told), state)

    def ranking(self, state: KnapsackState, values: Array) -> Array | None:
        known_base = state.space.empty_is_zero
        return _per_cost(state.space, values - state.value).ravel() if known_base else None

    def solution(self, state: KnapsackState) -> Array:
        alone = (state.singleton_value > state.value) & state.space.final(state.singleton)
        return jnp.where(alone, state.singleton, super().solution(state))

    def query_range(self, space: Space) -> tuple[int, int]:
        fewest, most = Greedy().query_range(space)
        return fewest, most + (not space.empty_is_zero)


class GuessState(Partial):
    allowed: Array  # bool[n, k], the pairs that may extend this run's assignment
    guesses: Array  # int32, how many have been begun; 0 during the run of plain greedy
    singles: Array  # float32[n, k], the value of the start with each pair
    priorities: Array  # float32[n, k], the order of guessing; -inf once tried, NaN at first
    best: Array  # int32[n], the best final assignment of any run
    best_value: Array  # float32


@dataclasses.dataclass(frozen=True, kw_only=True)
class OneGuessGreedy(Algorithm):
    """Starts from each single pair in turn, goes on by gain per cost, and keeps the best.

    Under a knapsack with one cost for each item and one budget, that gives 1/2 of OPT, or 1/3
    without monotonicity (Wang 2025). Plain greedy runs first, so the answer is never below its.
    Any constraint will do; without costs, every run goes by gain.

    Args:
      guesses: how many pairs to start from: that of highest gain per cost, and then those of
        highest value. The ratios need all of them, which is the default.
    """

    guesses: int | None = None

    def __post_init__(self) -> None:
        if self.guesses is not None:
            count = validation.whole_number("guesses", self.guesses, least=1, most=2**30)
            object.__setattr__(self, "guesses", count)

    def init(self, key: Array, space: Space) -> GuessState:
        return GuessState(
            **nothing_assigned(space),
            allowed=space.extensions(space.empty()),
            guesses=jnp.int32(0),
            singles=jnp.zeros(space.shape, jnp.float32),
            priorities=jnp.full(space.shape, jnp.nan, jnp.float32),
            best=space.empty(),
            best_value=jnp.float32(-jnp.inf),
        )

    def ask(self, state: GuessState) -> Queries:
        return state.with_base(Queries.from_pairs(state.assignment, state.allowed))

    def tell(self, state: GuessState, values: Array) -> GuessState:
        space, allowed = state.space, state.allowed
        answers, base = state.split_base(values)
        table, density = answers.reshape(space.shape), _per_cost(space, answers - base)
        densest = (indices(table.size) == argmax(density, allowed)).reshape(space.shape)
        priorities = jnp.where(allowed, jnp.where(densest, jnp.inf, table), -jnp.inf)
        is_first = jnp.isnan(state.priorities)
        told = state.replace(
            value=base,
            singles=jnp.where(is_first, table, state.singles),
            priorities=jnp.where(is_first, priorities, state.priorities),
        )
        scores = jnp.where(state.guesses == 0, table, density)
        told = _moved(_noted(told), state.assignment, scores, table, allowed)

        def is_between_runs(state: GuessState) -> Array:
            more = (state.priorities > -jnp.inf).any() & (state.guesses < (self.guesses or 2**30))
            return ~state.allowed.any() & more

        def guess(state: GuessState) -> GuessState:
            untried = state.priorities > -jnp.inf
            chosen = indices(table.size) == argmax(state.priorities, untried)
            return _moved(state, space.empty(), state.priorities, state.singles, untried).replace(
                guesses=state.guesses + 1,
                priorities=jnp.where(chosen.reshape(space.shape), -jnp.inf, state.priorities),
            )

        return select(allowed.any(), lax.while_loop(is_between_runs, guess, told), state)

    def solution(self, state: GuessState) -> Array:
        return jnp.where(state.best_value > -jnp.inf, state.best, super().solution(state))

    def query_range(self, space: Space) -> tuple[int, int]:
        (fewest, most), pairs = Greedy().query_range(space), space.num_items * space.num_types
        runs = min(self.guesses or pairs, pairs)
        return fewest, most + runs * max(space.rank - 1, 0) * pairs + (not space.empty_is_zero)


def _moved(
    state: GuessState, start: Array, scores: Array, values: Array, allowed: Array
) -> GuessState:
    """The state at `start` plus the allowed pair of highest score. Tables are [n, k]."""
    assignment, value = assign_best(start, scores, allowed), values.ravel()[argmax(scores, allowed)]
    allowed = state.space.extensions(assignment)
    return _noted(state.replace(assignment=assignment, value=value, allowed=allowed))


def _noted(state: GuessState) -> GuessState:
    """The state with its assignment as the best, if that is a better answer."""
    space = state.space
    is_answer = ~state.allowed.any() if space.monotone else space.final(state.assignment)
    better = is_answer & (state.value > state.best_value)
    return state.replace(
        best=jnp.where(better, state.assignment, state.best),
        best_value=jnp.where(better, state.value, state.best_value),
    )


def _per_cost(space: Space, gains: Array) -> Array:
    """float32[n, k], each pair's gain over its cost."""
    prices = prices_of(space.constraint, *space.shape)
    return gains.reshape(space.shape) / (1 if prices is None else prices)
